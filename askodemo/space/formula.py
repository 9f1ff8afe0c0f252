"""The one formula language of `derived`, `rules`, `when` and templates.

Truth is 1 or 0. NaN means "no value" and passes through comparisons too, so that a missing
number never picks a branch.
"""

import math
import reprlib
from collections.abc import Collection, Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.space.syntax import CONSTANTS, FUNCTIONS, Node, Parser, mistake

RELATIVE_TOLERANCE = 1e-9
_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
}
_COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


class Kind(IntEnum):
    """What values a name or a formula has. Up to `MIXED`, each kind includes those before it."""

    TRUTH = 0
    WHOLE = 1
    REAL = 2
    MIXED = 3
    TEXT = 4


class Symbol(NamedTuple):
    """What is known of a name before it has a value."""

    kind: Kind = Kind.REAL
    discrete: bool = False
    labels: tuple[object, ...] = ()


def kind_of(values: Iterable[object]) -> Kind:
    """The narrowest kind that has all these values."""
    kinds = {bool: Kind.TRUTH, int: Kind.WHOLE, float: Kind.REAL}
    return _joined({kinds.get(type(value), Kind.TEXT) for value in values})


class Formula:
    """An expression in Python's syntax, parsed once and evaluated on whole arrays.

    Args:
        text: The expression.
        what: How messages refer to it, such as "rule 2".

    Attributes:
        text: The expression, with no space at its ends.
        what: How messages refer to it.
        tree: Its operations.
        names: The names that it reads, in order of first use. `pi` is among them if it is used,
            since a study may have a name of its own like that.
    """

    def __init__(self, text: str, what: str = "the formula") -> None:
        if not isinstance(text, str):
            raise WrongType(f"{what} must be a formula in quotes, not {reprlib.repr(text)}")
        self.text, self.what = text.strip(), what
        if not self.text:
            raise InvalidInput(f"{what} is empty")
        self.tree = Parser(self.text, what).tree()
        used = sorted((node.start, node.detail) for node in self.tree.walk() if node.form == "name")
        self.names: tuple[str, ...] = tuple(dict.fromkeys(name for _, name in used))

    def check(self, symbols: Mapping[str, Symbol]) -> Kind:
        """Refuse unknown names and labels, and arithmetic on text.

        Args:
            symbols: The names that the formula may use.

        Returns:
            The kind of the formula's value.
        """
        return self._kind(self.tree, symbols, whole_range=True)

    def evaluate(
        self, values: Mapping[str, Any], discrete: Collection[str] = (), part: Node | None = None
    ) -> Any:
        """The formula's value for many points at once.

        Args:
            values: For each name an array of floats, or of objects if it has text labels.
            discrete: The names whose inequalities forgive rounding errors, as equalities do.
            part: A node of the tree, to evaluate instead of the whole.

        Returns:
            An array, or a scalar if the formula uses no name.
        """
        with np.errstate(all="ignore"):
            return _Evaluation(values, discrete).of(part or self.tree)

    def value(self, params: Mapping[str, Any]) -> Any:
        """The formula's value at one point.

        Args:
            params: A number or a label for each name.

        Returns:
            A bool, int, float or label, as Python would give it.

        Raises:
            InvalidInput: A name is unknown, or the value is not finite.
        """
        plain = {name: np.asarray(params[name]).item() for name in self.names if name in params}
        symbols = dict.fromkeys(params, Symbol())
        symbols |= {name: Symbol(min(kind_of([each]), Kind.MIXED)) for name, each in plain.items()}
        kind = self._kind(self.tree, symbols, whole_range=False)
        values = {name: _as_array(value) for name, value in plain.items()}
        result = np.asarray(self.evaluate(values)).item()
        if isinstance(result, float) and not math.isfinite(result):
            raise InvalidInput(self.why_not_finite(values))
        return bool(result) if kind == Kind.TRUTH else int(result) if kind == Kind.WHOLE else result

    def why_not_finite(self, values: Mapping[str, Any]) -> str:
        """Name the operation that first gave NaN or infinity.

        Args:
            values: One value for each name.

        Returns:
            A sentence for a failure's reason.
        """
        evaluation, node = _Evaluation(values, ()), self.tree
        with np.errstate(all="ignore"):
            while True:
                parts = node.parts
                if node.form == "if":
                    parts = parts[0], parts[1 if evaluation.number(parts[0]) else 2]
                results = [np.asarray(evaluation.of(part)).item() for part in parts]
                bad = [isinstance(each, float) and not math.isfinite(each) for each in results]
                if not any(bad):
                    break
                node = parts[bad.index(True)]
            result = evaluation.number(node).item()
        used = dict.fromkeys(each.detail for each in node.walk() if each.form == "name")
        given = [f"{name} = {np.asarray(values[name]).item()!r}" for name in used if name in values]
        where = f" for {', '.join(given[:8])}" if given else ""
        return f"{self.what} has no value: {self.text[node.start : node.end]} is {result}{where}"

    def _kind(self, node: Node, symbols: Mapping[str, Symbol], whole_range: bool) -> Kind:
        """Without `whole_range` the symbols describe one point, and other labels may exist."""
        if node.form == "value":
            return kind_of([node.detail])
        if node.form == "name":
            if node.detail not in symbols and node.detail not in CONSTANTS:
                hint = checks.suggestion(node.detail, symbols) or (
                    f"; it can use {reprlib.repr(list(symbols))}, and a label needs quotes"
                )
                raise self._mistake(node, f"unknown name {node.detail!r}{hint}")
            return symbols.get(node.detail, Symbol()).kind
        kinds = [self._kind(part, symbols, whole_range) for part in node.parts]
        if node.form == "compare" and node.detail in ("==", "!="):
            if whole_range:
                self._check_labels(node, kinds, symbols)
            return Kind.TRUTH
        for part, kind in zip(node.parts[: 1 if node.form == "if" else None], kinds, strict=False):
            if kind == Kind.TEXT:
                spelled = self.text[part.start : part.end]
                raise self._mistake(part, f"{spelled} is text; compare it with == or `in`")
        if node.form in ("compare", "not"):
            return Kind.TRUTH
        if node.form == "if":
            return _joined(kinds[1:])
        if node.form in ("and", "or"):
            return min(max(kinds), Kind.REAL)
        return Kind.WHOLE if _stays_whole(node, max(kinds) <= Kind.WHOLE) else Kind.REAL

    def _check_labels(self, node: Node, kinds: list[Kind], symbols: Mapping[str, Symbol]) -> None:
        for name, value in node.parts, node.parts[::-1]:
            if name.form == "name" and value.form == "value":
                labels = symbols.get(name.detail, Symbol()).labels
                if labels and value.detail not in labels:
                    hint = checks.suggestion(value.detail, labels)
                    complaint = f"{name.detail} is never {value.detail!r}{hint}"
                    raise self._mistake(value, f"{complaint}; its labels are {list(labels)}")
        if max(kinds) == Kind.TEXT and min(kinds) <= Kind.REAL:
            raise self._mistake(node, "this compares a number with text")

    def _mistake(self, node: Node, complaint: str) -> InvalidInput:
        return mistake(self.what, self.text, node.start, complaint)


class _Evaluation:
    def __init__(self, values: Mapping[str, Any], discrete: Collection[str]) -> None:
        self._values, self._discrete = values, discrete

    def of(self, node: Node) -> Any:
        match node.form:
            case "value":
                return _as_array(node.detail)
            case "name":
                own = node.detail in self._values
                return np.asarray((self._values if own else CONSTANTS)[node.detail])
            case "compare":
                return self._compared(node)
            case "if":
                test = self.number(node.parts[0])
                chosen = np.where(test != 0, self.of(node.parts[1]), self.of(node.parts[2]))
                return np.where(np.isnan(test), np.nan, chosen)
        result, *others = map(self.number, node.parts)
        match node.form:
            case "chain":
                for operator, other in zip(node.detail, others, strict=True):
                    result = _ARITHMETIC[operator](result, other)
            case "call":
                result = FUNCTIONS[node.detail].apply(result, *others)
            case "negate":
                result = -result
            case "not":
                result = np.where(np.isnan(result), np.nan, result == 0)
            case _:
                for other in others:
                    result = _connected(node.form, result, other)
        return result

    def number(self, node: Node) -> Any:
        return as_numbers(self.of(node))

    def _compared(self, node: Node) -> Any:
        left, right = map(self.of, node.parts)
        compare, equality = _COMPARISONS[node.detail], node.detail in ("==", "!=")
        if equality and object in (left.dtype, right.dtype):
            return np.where((left != left) | (right != right), np.nan, compare(left, right))
        left, right = as_numbers(left), as_numbers(right)
        if equality or self._is_discrete(node):
            sizes = map(self._size, node.parts, (left, right))
            size, gap = sum(sizes), np.abs(left - right)
            if (close := (gap > 0) & (gap <= RELATIVE_TOLERANCE / 2 * size)).any():
                # Whole numbers have no rounding errors to forgive, however large they are.
                close &= ((left % 1 != 0) | (right % 1 != 0)) & np.isfinite(size)
                left = np.where(close, right, left)
        return np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))

    def _is_discrete(self, node: Node) -> bool:
        names = (each.detail for each in node.walk() if each.form == "name")
        return all(name in self._discrete or name not in self._values for name in names)

    def _size(self, node: Node, value: Any) -> Any:
        """The sum of the terms' sizes, to which a sum's rounding error is relative."""
        if node.form != "chain" or node.detail[-1] not in "+-":
            return np.abs(value)
        products = len(node.detail)
        while products and node.detail[products - 1] in "+-":
            products -= 1
        first = node._replace(detail=node.detail[:products], parts=node.parts[: products + 1])
        terms = (first if products else node.parts[0], *node.parts[products + 1 :])
        return sum(np.abs(self.number(term)) for term in terms)


def as_numbers(values: Any) -> Any:
    """The values as floats, with NaN for text."""
    if values.dtype != object:
        return values.astype(float, copy=False)
    numbers = [each if isinstance(each, int | float) else math.nan for each in values.flat]
    return np.array(numbers, dtype=float).reshape(values.shape)


def _connected(form: str, left: Any, right: Any) -> Any:
    """`and` or `or`. One side that decides is enough, even if the other is NaN."""
    decides = [each == 0 if form == "and" else np.abs(each) > 0 for each in (left, right)]
    return np.where(decides[0] | (np.isnan(left) & ~decides[1]), left, right)


def _as_array(value: object) -> Any:
    return np.array(value, dtype=float if isinstance(value, int | float) else object)


def _joined(kinds: Collection[Kind]) -> Kind:
    return Kind.TEXT if min(kinds) == Kind.TEXT else min(max(kinds), Kind.MIXED)


def _stays_whole(node: Node, whole_parts: bool) -> bool:
    if node.form == "call":
        rounds = node.detail in ("floor", "ceil", "trunc", "int", "round") and len(node.parts) == 1
        return rounds or (whole_parts and node.detail in ("abs", "min", "max", "sign", "round"))
    steps = zip(node.detail or (), node.parts[1:], strict=True)
    # A negative exponent gives a fraction, and only a literal one is sure not to be negative.
    fractions = (each == "/" or (each == "**" and part.form != "value") for each, part in steps)
    return whole_parts and not any(fractions)
