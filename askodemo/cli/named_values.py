"""The NAME=VALUE arguments of a command."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats import numerals
from askodemo.formats.variable_cells import label_in
from askodemo.space.variables import Choice, Variable


def split_pairs(arguments: Sequence[str], what: str) -> list[tuple[str, str]]:
    pairs = [argument.partition("=") for argument in arguments]
    for argument, (name, equals, value) in zip(arguments, pairs, strict=True):
        if not (name.strip() and equals and value.strip()):
            raise InvalidInput(f"{what} takes NAME=VALUE, with no space between, not {argument!r}")
    return [(name.strip(), value) for name, _, value in pairs]


def named_texts(arguments: Sequence[str], what: str, names: Collection[str]) -> dict[str, str]:
    """By name. The case of a name matters only where it tells two apart."""
    spellings = {name.casefold(): name for name in names}
    texts: dict[str, str] = {}
    for given, text in split_pairs(arguments, what):
        if (name := given if given in names else spellings.get(given.casefold())) is None:
            raise InvalidInput(
                f"{what} cannot take {given!r}{checks.suggestion(given, names)}; "
                f"it takes {', '.join(names)}"
            )
        if name in texts:
            raise InvalidInput(f"{what} has {name!r} twice; give it once")
        texts[name] = text
    return texts


def named_numbers(arguments: Sequence[str], what: str, names: Collection[str]) -> dict[str, float]:
    texts = named_texts(arguments, what, names)
    return {name: number(text, f"{what} {name}") for name, text in texts.items()}


def named_params(
    arguments: Sequence[str], what: str, variables: Mapping[str, Variable]
) -> dict[str, Any]:
    texts = named_texts(arguments, what, variables)
    return {name: value_of(text, name, variables[name]) for name, text in texts.items()}


def value_of(text: str, name: str, variable: Variable) -> object:
    if not isinstance(variable, Choice):
        return number(text, name)
    with checks.located(name):
        return label_in(text, variable)


def number(text: str, what: str) -> float:
    if not (numeral := numerals.parse(text, underscores=True)):
        raise InvalidInput(f"{what} must be a number such as 0.5, not {text!r}")
    return checks.finite(numeral.value, what)
