"""Reads the text of a formula into a tree, and refuses whatever else Python would allow."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Iterator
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
    ast.Subscript: "put a name with brackets in backticks",
    ast.Tuple: "write decimals with a point; a list may only follow `in`",
}
_TEXT_OR_QUOTED_NAME = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]+)`|(#)""")


class Node(NamedTuple):
    """One operation of a formula, and the characters `start:end` that spell it.

    By `form`, the `detail` is: "value", the value; "name", the name; "call", the function's
    name; "compare", the operator; "chain", the operators between the parts, applied from the
    left. The forms "negate", "not", "and", "or" and "if" (test, then, else) have none.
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


def mistake(what: str, text: str, start: int, complaint: str) -> InvalidInput:
    """An error that shows where in a formula the trouble is."""
    shown = text if len(text) <= 80 else f"…{text[max(start - 30, 0) : start + 50]}…"
    return InvalidInput(f"{what}, at character {start + 1} of {shown!r}: {complaint}")


class Parser:
    """Python's own parser does the reading. Nothing is compiled or run."""

    def __init__(self, text: str, what: str) -> None:
        self._text, self._what = text, what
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
            raise mistake(self._what, self._text, place, self._syntax_hint(error)) from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except ValueError as error:
            raise InvalidInput(f"{self._what} is not valid text: {error}") from None
        return self._node(body, 0)

    def _masked(self, match: re.Match[str]) -> str:
        if match[2]:
            raise mistake(self._what, self._text, match.start(), "a formula has no comments")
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
        return mistake(self._what, self._text, start, complaint)

    def _node(self, source: ast.expr, depth: int) -> Node:
        if depth > DEEPEST_FORMULA:
            raise self._too_deep()
        start, end = self._span(source)

        def node(form: str, detail: object, *parts: ast.expr) -> Node:
            inner = tuple(self._node(part, depth + 1) for part in parts)
            return Node(form, detail, inner, start, end)

        match source:
            case ast.Constant(value=int() | float() as number) if not abs(number) < 1.79e308:
                raise mistake(self._what, self._text, start, "the number is too large")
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
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                self._check_call(name, len(source.args), start)
                return node("call", name, *source.args)
        raise self._refusal(source, getattr(source, "op", getattr(source, "func", source)))

    def _chain(self, source: ast.expr) -> tuple[tuple[str, ...], list[ast.expr]]:
        operators, operands = [], []
        while isinstance(source, ast.BinOp):
            if type(source.op) not in _OPERATORS:
                raise self._refusal(source, source.op)
            operators.append(_OPERATORS[type(source.op)])
            operands.append(source.right)
            source = source.left
        return tuple(operators[::-1]), [source, *operands[::-1]]

    def _comparisons(self, source: ast.Compare, depth: int) -> Node:
        """`a < b < c` becomes `a < b and b < c`, and `a in [b, c]` becomes `a == b or a == c`."""
        span, tests = self._span(source), []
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
                raise mistake(self._what, self._text, self._span(after)[0], complaint)
        tree = tests[0] if len(tests) == 1 else Node("and", None, tuple(tests), *span)
        # Both rewritings repeat an operand, so nesting them would double the work at each level.
        if len(tests) > 1 or tree.form != "compare":
            for count, _ in enumerate(tree.walk()):
                if count > 2 * LONGEST_FORMULA:
                    raise self._too_deep()
        return tree

    def _check_call(self, name: str, count: int, start: int) -> None:
        if name not in FUNCTIONS:
            hint = checks.suggestion("log" if name == "ln" else name, FUNCTIONS)
            complaint = f"unknown function {name!r}{hint}; there are {', '.join(sorted(FUNCTIONS))}"
            raise mistake(self._what, self._text, start, complaint)
        _, fewest, most = FUNCTIONS[name]
        if not fewest <= count <= most:
            wanted = f"at least {fewest}" if count < fewest else f"at most {most}"
            complaint = f"{name} takes {wanted} argument(s), not {count}"
            raise mistake(self._what, self._text, start, complaint)
