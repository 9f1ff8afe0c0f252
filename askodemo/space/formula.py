"""The one formula language of `derived`, `rules`, `when` and templates.

Truth is 1 or 0. NaN means "no value" and passes through comparisons too, so that a missing
number never picks a branch.
"""

import ast
import math
import re
import reprlib
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from askodemo import checks
from askodemo.errors import InvalidInput

LONGEST_FORMULA = 20_000  # characters
DEEPEST_FORMULA = 60  # levels of nesting; a chain such as a + b + c is one level


class Function(NamedTuple):
    apply: Callable[..., Any]
    fewest: int = 1
    most: float = 1


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _round(x: Any, places: Any = 0.0) -> Any:
    # Python's own, because numpy's rounds 2.675 up although the float lies below it.
    def one(value: float, places: float) -> float:
        return round(float(value), int(places)) if abs(places) < 300 else math.nan

    return np.vectorize(one, otypes=[float])(x, places)


_UNARY = "abs sqrt cbrt exp expm1 log10 log2 log1p sin cos tan sinh cosh tanh"
_UNARY += " floor ceil trunc sign degrees radians"
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in _UNARY.split()},
    **{
        f"a{name}": Function(getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "int": Function(np.trunc),
    "log": Function(_log, 1, 2),
    "round": Function(_round, 1, 2),
    "atan2": Function(np.arctan2, 2, 2),
    "pow": Function(np.power, 2, 2),
    "hypot": Function(lambda *sides: reduce(np.hypot, sides), 2, math.inf),
    "min": Function(lambda *values: reduce(np.minimum, values), 2, math.inf),
    "max": Function(lambda *values: reduce(np.maximum, values), 2, math.inf),
}
# Each makes a number of an array, and takes so many arguments. `reductions.py` computes them.
REDUCTIONS = dict.fromkeys(["max", "min", "mean", "sum", "std", "median", "rms"], 1)
REDUCTIONS |= {"percentile": 2, "integral": 2, "at": 3}
CONSTANTS = {"pi": math.pi}
_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_INSTEAD: dict[type[ast.AST], str] = {
    ast.BitXor: "write a power as **",
    ast.BitAnd: "write `and`",
    ast.BitOr: "write `or`",
    ast.Invert: "write `not`",
    ast.Is: "write ==",
    ast.IsNot: "write !=",
    ast.Attribute: "call a function by its bare name, and put a name with a dot in backticks",
    ast.Slice: "select by a test, as in flow[t > 10]",
    ast.Tuple: "write decimals with a point; a list may only follow `in`",
}
_TEXT_OR_QUOTED_NAME = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]+)`|(#)""")


class Node(NamedTuple):
    """One operation of a formula, and the characters `start:end` that spell it.

    By `form`, the `detail` is: "value", the value; "name", the name; "call" and "reduce", the
    function's name; "compare", the operator; "chain", the operators between the parts, applied
    from the left. The forms "negate", "not", "and", "or", "if" (test, then, else) and "select"
    (array, key) have none.
    """

    form: str
    detail: Any
    parts: tuple["Node", ...]
    start: int
    end: int

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def names(self) -> tuple[str, ...]:
        """Return the names that it reads, in order of first use."""
        used = sorted((node.start, node.detail) for node in self.walk() if node.form == "name")
        return tuple(dict.fromkeys(name for _, name in used))


class _Parser:
    """Python's own parser does the reading. Nothing is compiled or run."""

    def __init__(self, formula: "Formula") -> None:
        text = self._text = formula.text
        what = self._what = formula.what
        self._mistake = formula.mistake
        if len(text) > LONGEST_FORMULA:
            raise InvalidInput(
                f"{what} has {len(text)} characters; the limit is {LONGEST_FORMULA}, "
                "so give its parts names in `derived`"
            )
        # Each replacement keeps the length, so places in the source are places in the text.
        self._source = _TEXT_OR_QUOTED_NAME.sub(self._masked, re.sub(r"\s", " ", text))
        widths = [len(character.encode(errors="replace")) for character in self._source]
        self._character_at = [*np.repeat(range(len(widths)), widths).tolist(), len(widths)]

    def tree(self) -> Node:
        try:
            with warnings.catch_warnings(action="ignore"):
                body = ast.parse(self._source, mode="eval").body
        except SyntaxError as error:
            place = (error.offset or len(self._text) + 1) - 1
            raise self._mistake(place, self._syntax_hint(error)) from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except ValueError as error:
            raise InvalidInput(f"{self._what} is not valid text: {error}") from None
        return self._node(body, 0)

    def _masked(self, match: re.Match[str]) -> str:
        if match[2]:
            raise self._mistake(match.start(), "a formula has no comments")
        return "_" * len(match[0]) if match[1] else match[0]

    def _syntax_hint(self, error: SyntaxError) -> str:
        if re.search(r"(?<![<>=!])=(?!=)", self._source):
            return "compare with ==, <= or >=, not with ="
        return (
            f"{error.msg}. Write it as in Python; a name that has spaces or signs, "
            "or is one of Python's keywords, goes in backticks"
        )

    def _too_deep(self) -> InvalidInput:
        return InvalidInput(
            f"{self._what} is nested too deeply (the limit is {DEEPEST_FORMULA} levels); "
            "give its parts names in `derived`"
        )

    def _span(self, source: ast.expr) -> tuple[int, int]:
        return self._character_at[source.col_offset], self._character_at[source.end_col_offset or 0]

    def _refusal(self, source: ast.expr, culprit: ast.AST) -> InvalidInput:
        start, end = self._span(source)
        instead = _INSTEAD.get(type(culprit), "use arithmetic, comparisons and functions")
        complaint = f"{self._text[start:end][:60]!r} is not allowed in a formula; {instead}"
        return self._mistake(start, complaint)

    def _node(self, source: ast.expr, depth: int) -> Node:
        if depth > DEEPEST_FORMULA:
            raise self._too_deep()
        start, end = self._span(source)

        def node(form: str, detail: object, *parts: ast.expr) -> Node:
            inner = tuple(self._node(part, depth + 1) for part in parts)
            return Node(form, detail, inner, start, end)

        match source:
            case ast.Constant(value=int() | float() as number) if not abs(number) < 1.79e308:
                raise self._mistake(start, "the number is too large")
            case ast.Constant(value=int() | float() | str() | None):
                return node("value", source.value)
            case ast.Name():
                # Taken from the text, since Python would turn the micro sign into a Greek mu.
                return node("name", self._text[start:end].strip("`"))
            case ast.BinOp():
                operators, operands = self._chain(source)
                return node("chain", operators, *operands)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._node(source.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub() | ast.Not()):
                return node("not" if type(source.op) is ast.Not else "negate", None, source.operand)
            case ast.BoolOp():
                return node("and" if type(source.op) is ast.And else "or", None, *source.values)
            case ast.IfExp():
                return node("if", None, source.test, source.body, source.orelse)
            case ast.Compare():
                return self._comparisons(source, depth + 1)
            case ast.Subscript():
                return node("select", None, source.value, source.slice)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if REDUCTIONS.get(name) == len(source.args):
                    return node("reduce", name, *source.args)
                self._check_call(name, len(source.args), start)
                return node("call", name, *source.args)
        raise self._refusal(source, getattr(source, "op", getattr(source, "func", source)))

    def _chain(self, source: ast.expr) -> tuple[tuple[str, ...], list[ast.expr]]:
        operators = []
        operands = []
        while isinstance(source, ast.BinOp):
            if type(source.op) not in _OPERATORS:
                raise self._refusal(source, source.op)
            operators.append(_OPERATORS[type(source.op)])
            operands.append(source.right)
            source = source.left
        return tuple(operators[::-1]), [source, *operands[::-1]]

    def _comparisons(self, source: ast.Compare, depth: int) -> Node:
        """`a < b < c` becomes `a < b and b < c`, and `a in [b, c]` becomes `a == b or a == c`."""
        span = self._span(source)
        tests = []
        sides = zip(
            [source.left, *source.comparators], source.ops, source.comparators, strict=False
        )
        for before, operator, after in sides:
            left = self._node(before, depth)
            if type(operator) in _OPERATORS:
                pair = left, self._node(after, depth)
                tests.append(Node("compare", _OPERATORS[type(operator)], pair, *span))
            elif not isinstance(operator, ast.In | ast.NotIn):
                raise self._refusal(source, operator)
            elif isinstance(after, ast.List | ast.Tuple | ast.Set) and after.elts:
                form, sign = ("or", "==") if isinstance(operator, ast.In) else ("and", "!=")
                pairs = [(left, self._node(option, depth)) for option in after.elts]
                each = tuple(Node("compare", sign, pair, *span) for pair in pairs)
                tests.append(Node(form, None, each, *span))
            else:
                complaint = "`in` needs a list, such as ['bar', 'tube']"
                raise self._mistake(self._span(after)[0], complaint)
        tree = tests[0] if len(tests) == 1 else Node("and", None, tuple(tests), *span)
        # Both rewritings repeat an operand, so nesting them would double the work at each level.
        if len(tests) > 1 or tree.form != "compare":
            for count, _ in enumerate(tree.walk()):
                if count > 2 * LONGEST_FORMULA:
                    raise self._too_deep()
        return tree

    def _check_call(self, name: str, count: int, start: int) -> None:
        known = sorted({*FUNCTIONS, *REDUCTIONS})
        if name not in known:
            hint = checks.suggestion("log" if name == "ln" else name, known)
            complaint = f"unknown function {name!r}{hint}; there are {', '.join(known)}"
            raise self._mistake(start, complaint)
        fewest, most = FUNCTIONS[name][1:] if name in FUNCTIONS else [REDUCTIONS[name]] * 2
        if not fewest <= count <= most:
            wanted = f"at least {fewest}" if count < fewest else f"at most {most}"
            complaint = f"{name} takes {wanted} argument(s), not {count}"
            raise self._mistake(start, complaint)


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


class Shape(NamedTuple):
    """Along what a value varies. All of its fields are false for a single number."""

    by_scenario: bool = False
    lengths: tuple[int, ...] = ()
    """For a curve or a row of data, its length in each scenario."""
    axis: str | None = None


class Symbol(NamedTuple):
    """What is known of a name before it has a value."""

    kind: Kind = Kind.REAL
    discrete: bool = False
    labels: tuple[object, ...] = ()
    shape: Shape = Shape()


def kind_of(values: Iterable[object]) -> Kind:
    """Return the narrowest kind that has all these values."""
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
        checks.instance(text, str, what, "a formula in quotes")
        self.text = text.strip()
        self.what = what
        if not self.text:
            raise InvalidInput(f"{what} is empty")
        self.tree = _Parser(self).tree()
        self.names = self.tree.names()

    def check(self, symbols: Mapping[str, Symbol]) -> Kind:
        """Refuse unknown names and labels, and arithmetic on text.

        Args:
            symbols: The names that the formula may use.

        Returns:
            The kind of the formula's value.
        """
        return self._kind(self.tree, symbols, whole_range=True)

    def value(self, params: Mapping[str, Any]) -> Any:
        """Return the formula's value at one point.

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
        result = np.asarray(evaluate(self.tree, values)).item()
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
        evaluation = Evaluation(values, ())
        node = self.tree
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
        used = node.names()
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
                raise self.mistake(node.start, f"unknown name {node.detail!r}{hint}")
            return symbols.get(node.detail, Symbol()).kind
        kinds = [self._kind(part, symbols, whole_range) for part in node.parts]
        if node.form in ("reduce", "select"):
            shapes = (symbols.get(name, Symbol()).shape for name in node.parts[0].names())
            if not any(map(any, shapes)):
                raise self.no_array(node)
        if node.form == "select":
            key = node.parts[1]
            if kinds[1] > Kind.REAL and key.form != "value":
                spelled = self.text[key.start : key.end]
                raise self.mistake(key.start, f"{spelled} is text; compare it with == or `in`")
            return kinds[0]
        if node.form == "compare" and node.detail in ("==", "!="):
            if whole_range:
                self._check_labels(node, kinds, symbols)
            return Kind.TRUTH
        for part, kind in zip(node.parts[: 1 if node.form == "if" else None], kinds, strict=False):
            if kind == Kind.TEXT:
                spelled = self.text[part.start : part.end]
                raise self.mistake(part.start, f"{spelled} is text; compare it with == or `in`")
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
                    raise self.mistake(value.start, f"{complaint}; its labels are {list(labels)}")
        if max(kinds) == Kind.TEXT and min(kinds) <= Kind.REAL:
            raise self.mistake(node.start, "this compares a number with text")

    def no_array(self, node: Node) -> InvalidInput:
        spelled = self.text[node.parts[0].start : node.parts[0].end]
        fix = "put a name with brackets in backticks"
        if node.form == "reduce":
            fix = f"{node.detail} reduces one of `curves` or `data`, or a value by scenario"
            if node.detail in FUNCTIONS:
                fix += ", or else takes at least 2 arguments"
        return self.mistake(node.start, f"{spelled} is a single number; {fix}")

    def mistake(self, start: int, complaint: str) -> InvalidInput:
        """Make an error that shows at which character the trouble is."""
        text = self.text
        shown = text if len(text) <= 80 else f"…{text[max(start - 30, 0) : start + 50]}…"
        return InvalidInput(f"{self.what}, at character {start + 1} of {shown!r}: {complaint}")


def evaluate(node: Node, values: Mapping[str, Any], discrete: Collection[str] = ()) -> Any:
    """Compute a formula's tree, or a part of it, for many points at once.

    Args:
        node: What to compute.
        values: For each name an array of floats, or of objects if it has text labels.
        discrete: The names whose inequalities forgive rounding errors, as equalities do.

    Returns:
        An array, or a scalar if the node uses no name.
    """
    with np.errstate(all="ignore"):
        return Evaluation(values, discrete).of(node)


class Evaluation:
    def __init__(self, values: Mapping[str, Any], discrete: Collection[str]) -> None:
        self._values = values
        self._discrete = discrete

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
        compare = _COMPARISONS[node.detail]
        equality = node.detail in ("==", "!=")
        if equality and object in (left.dtype, right.dtype):
            return np.where((left != left) | (right != right), np.nan, compare(left, right))
        left = as_numbers(left)
        right = as_numbers(right)
        if equality or self._is_discrete(node):
            sizes = map(self._size, node.parts, (left, right))
            size = sum(sizes)
            gap = np.abs(left - right)
            if (close := (gap > 0) & (gap <= RELATIVE_TOLERANCE / 2 * size)).any():
                # Whole numbers have no rounding errors to forgive, however large they are.
                close &= ((left % 1 != 0) | (right % 1 != 0)) & np.isfinite(size)
                left = np.where(close, right, left)
        return np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))

    def _is_discrete(self, node: Node) -> bool:
        return all(name in self._discrete or name not in self._values for name in node.names())

    def _size(self, node: Node, value: Any) -> Any:
        """Return the sum of the terms' sizes, to which a sum's rounding error is relative."""
        if node.form != "chain" or node.detail[-1] not in "+-":
            return np.abs(value)
        products = len(node.detail)
        while products and node.detail[products - 1] in "+-":
            products -= 1
        first = node._replace(detail=node.detail[:products], parts=node.parts[: products + 1])
        terms = (first if products else node.parts[0], *node.parts[products + 1 :])
        return sum(np.abs(self.number(term)) for term in terms)


def as_numbers(values: Any) -> Any:
    """Return the values as floats, with NaN for text."""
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


def substituted(node: Node, trees: Mapping[str, Node]) -> Node:
    """Return the node with these trees in place of their names."""
    if node.form == "name" and node.detail in trees:
        return trees[node.detail]
    return node._replace(parts=tuple(substituted(part, trees) for part in node.parts))


def _stays_whole(node: Node, whole_parts: bool) -> bool:
    if node.form == "reduce":
        return False
    if node.form == "call":
        rounds = node.detail in ("floor", "ceil", "trunc", "int", "round") and len(node.parts) == 1
        return rounds or (whole_parts and node.detail in ("abs", "min", "max", "sign", "round"))
    steps = zip(node.detail or (), node.parts[1:], strict=True)
    # A negative exponent gives a fraction, and only a literal one is sure not to be negative.
    fractions = (each == "/" or (each == "**" and part.form != "value") for each, part in steps)
    return whole_parts and not any(fractions)
