"""The NAME=VALUE arguments of a command."""

from collections.abc import Collection, Sequence

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats import numerals


def split_pairs(arguments: Sequence[str], what: str) -> list[tuple[str, str]]:
    pairs = [argument.partition("=") for argument in arguments]
    for argument, (name, equals, value) in zip(arguments, pairs, strict=True):
        if not (name.strip() and equals and value.strip()):
            raise InvalidInput(f"{what} takes NAME=VALUE, with no space between, not {argument!r}")
    return [(name.strip(), value) for name, _, value in pairs]


def named_numbers(arguments: Sequence[str], what: str, names: Collection[str]) -> dict[str, float]:
    by_folded = {name.casefold(): name for name in names}
    numbers: dict[str, float] = {}
    for given, value in split_pairs(arguments, what):
        if (name := by_folded.get(given.casefold())) is None:
            raise InvalidInput(
                f"{what} cannot take {given!r}{checks.suggestion(given, names)}; "
                f"it takes {', '.join(names)}"
            )
        if name in numbers:
            raise InvalidInput(f"{what} has {name!r} twice; give it once")
        numbers[name] = number(value, f"{what} {name}")
    return numbers


def number(text: str, what: str) -> float:
    if not (numeral := numerals.parse(text, underscores=True)):
        raise InvalidInput(f"{what} must be a number such as 0.5, not {text!r}")
    return checks.finite(numeral.value, what)
