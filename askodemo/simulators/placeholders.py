"""`{{name}}`, `{{formula}}` and `{{formula:format}}` in templates, arguments and `env`."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache

import attrs
import numpy as np

from askodemo import checks
from askodemo.errors import EvaluationFailed, InvalidInput
from askodemo.space.formula import Formula, Kind, Symbol
from askodemo.space.short_numbers import short_text, shortened
from askodemo.space.variables import Label, label_text

_BRACES = re.compile(r"\{\{[ \t]*+([^{}\r\n]*+)\}\}")
# Python's format specification, without the separators of thousands that no solver reads.
_FORMAT = re.compile(
    r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{1,4})?"
    r"(?:\.(?P<precision>\d{1,2}))?(?P<type>[deEfFgGs])?"
)
_WORD = re.compile(r"[^\W\d]\w*")


@attrs.frozen
class Placeholder:
    """`expression` is a name if `formula` is None."""

    written: str
    expression: str
    formula: Formula | None
    format: str

    def value(self, values: Mapping[str, Label]) -> Label:
        if self.formula is None:
            return values[self.expression]
        value: Label = self.formula.value(values)
        return value

    def text(self, values: Mapping[str, Label], computed: Collection[str] = ()) -> str:
        """A variable's float reads back bit for bit. A computed one is rounded to fit a field."""
        value = self.value(values)
        # Formulas compute in floats, so the last digits of a larger whole number mean nothing.
        if self.formula is not None and isinstance(value, int) and abs(value) > 2**53:
            value = float(value)
        if isinstance(value, float):
            if not math.isfinite(value):
                raise InvalidInput(f"{self.written} has no value: it is {value}")
            if self.formula is not None or self.expression in computed:
                exact = re.search(r"\.\d", self.format)
                value = value if exact else float(shortened(np.array([value]))[0])
        if not self.format:
            return short_text(value) if isinstance(value, float) else label_text(value)
        return self._formatted(value)

    def _formatted(self, value: Label) -> str:
        spec = _FORMAT.fullmatch(self.format)
        assert spec is not None
        if spec["type"] == "d" and isinstance(value, float) and value.is_integer():
            value = int(value)
        elif spec["type"] == "s" or (isinstance(value, bool) and not spec["type"]):
            value = label_text(value)
        elif spec["precision"] and isinstance(value, int):
            value = float(value)
        try:
            text = format(value, self.format)
        except ValueError:
            fix = "round it, or use a format such as .0f" if spec["type"] == "d" else "use s"
            raise InvalidInput(f"{self.written} cannot format {value!r}; {fix}") from None
        if spec["width"] and len(text) > int(spec["width"]):
            raise InvalidInput(
                f"{self.written} overflows its width: {text} has {len(text)} characters, and would "
                "shift the columns; widen it, or use fewer decimals"
            )
        return text


@attrs.frozen
class Fillable:
    """A text that may hold placeholders, and how messages refer to it."""

    text: str
    where: str

    def check(self, symbols: Mapping[str, Symbol]) -> None:
        """Refuse unknown names, faulty formulas and formats that can never fit."""
        for match, placeholder in self.placeholders(symbols):
            try:
                formula = placeholder.formula
                kind = formula.check(symbols) if formula else symbols[placeholder.expression].kind
                if kind == Kind.TEXT and placeholder.format[-1:] in tuple("deEfFgG"):
                    raise InvalidInput(f"{match[0]} is text, which takes a format such as 10s")
            except InvalidInput as error:
                raise InvalidInput(f"{self._place(match)}: {error}") from None

    def fill(self, values: Mapping[str, Label], computed: Collection[str] = ()) -> str:
        """Raises `EvaluationFailed` if this point's values cannot be written."""
        pieces = []
        done = 0
        for match, placeholder in self.placeholders(values):
            try:
                pieces += [self.text[done : match.start()], placeholder.text(values, computed)]
            except InvalidInput as error:
                raise EvaluationFailed(f"{self._place(match)}: {error}") from None
            done = match.end()
        return "".join([*pieces, self.text[done:]])

    def placeholders(self, names: Collection[str]) -> Iterator[tuple[re.Match[str], Placeholder]]:
        known = tuple(names)
        for match in _BRACES.finditer(self.text):
            try:
                if placeholder := _parsed(match[1].strip(), known):
                    yield match, placeholder
            except InvalidInput as error:
                raise InvalidInput(f"{self._place(match)}: {error}") from None

    def line_of(self, match: re.Match[str]) -> int:
        return self.text.count("\n", 0, match.start()) + 1

    def _place(self, match: re.Match[str]) -> str:
        return f"{self.where}, line {self.line_of(match)}" if "\n" in self.text else self.where


@lru_cache(maxsize=4096)
def _parsed(inner: str, names: tuple[str, ...]) -> Placeholder | None:
    """None for braces that belong to the solver's own language, such as {{1, 2}}."""
    written = "{{" + inner + "}}"
    expression, colon, spec = inner.rpartition(":")
    if inner in names or not (colon and _FORMAT.fullmatch(spec)):
        expression = inner
        spec = ""
    if (expression := expression.strip()) in names:
        return Placeholder(written, expression, None, spec)
    is_list = "," in re.sub(r"\(.*\)|\(.*|\[.*\]", "", inner.partition(":")[0])
    meant = _WORD.match(inner) or not set(_WORD.findall(inner)).isdisjoint(names)
    try:
        formula = Formula(expression, f"the placeholder {written}")
    except InvalidInput:
        if is_list or not meant or (inner[0] in "\"'" and colon):
            return None
        if colon and not spec:
            raise InvalidInput(
                f"{written} has no format that is known; write one as in 10.3f, .6e, 5d or <8s"
            ) from None
        if hint := checks.suggestion(expression, names) * (expression.split()[0] not in names):
            raise InvalidInput(f"the placeholder {written} is no variable{hint}") from None
        raise
    return Placeholder(written, expression, formula, spec) if formula.names else None
