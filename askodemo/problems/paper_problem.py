"""The paper's ZDT and DTLZ problems, with their sizes, their ε and their reference fronts.

Each function maps rows of variables to rows of objectives. The first variables, one fewer than the
objectives, place a point along the front. The others set its distance from the front, through g.
"""

import reprlib
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.arrays import Floats, Ints, read_only
from askodemo.errors import InvalidInput, WrongLength, WrongType
from askodemo.space.problem import Problem

# The reference fronts have 500 evenly spaced points on a curve, and about 5,000 on a surface.
CURVE_POINTS = 500
SIMPLEX_DIVISIONS = 99
GRID_SIDE = 71
FINE_SAMPLES = 400_001


def zdt1(x: Floats) -> Floats:
    f1 = x[:, 0]
    g = _linear_g(x[:, 1:])
    return _rows([f1, g * (1 - np.sqrt(f1 / g))])


def zdt2(x: Floats) -> Floats:
    f1 = x[:, 0]
    g = _linear_g(x[:, 1:])
    return _rows([f1, g * (1 - (f1 / g) ** 2)])


def zdt3(x: Floats) -> Floats:
    f1 = x[:, 0]
    g = _linear_g(x[:, 1:])
    return _rows([f1, g * (1 - np.sqrt(f1 / g)) - f1 * np.sin(10 * np.pi * f1)])


def zdt4(x: Floats) -> Floats:
    f1 = x[:, 0]
    rest = x[:, 1:]
    g = 1 + (rest**2 + 10 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)
    return _rows([f1, g * (1 - np.sqrt(f1 / g))])


def zdt6(x: Floats) -> Floats:
    f1 = 1 - np.exp(-4 * x[:, 0]) * np.sin(6 * np.pi * x[:, 0]) ** 6
    g = 1 + 9 * _mean(x[:, 1:]) ** 0.25
    return _rows([f1, g * (1 - (f1 / g) ** 2)])


def dtlz1(x: Floats) -> Floats:
    first = x[:, 0]
    second = x[:, 1]
    rest = x[:, 2:] - 0.5
    g = 100 * (rest**2 + 1 - np.cos(20 * np.pi * rest)).sum(axis=1)
    shares = [first * second, first * (1 - second), 1 - first]
    return _rows([share * (1 + g) / 2 for share in shares])


def dtlz7(x: Floats) -> Floats:
    g = _linear_g(x[:, 2:])
    return _rows([x[:, 0], x[:, 1], 3 * (1 + g) - dtlz7_gain(x[:, :2]).sum(axis=1)])


def dtlz7_gain(f: Floats) -> Floats:
    """How much either of DTLZ7's first two objectives takes off the third."""
    return np.asarray(f * (1 + np.sin(3 * np.pi * f)))


def _linear_g(rest: Floats) -> Floats:
    return 1 + 9 * _mean(rest)


# For a single point, these two cost a third of numpy's `mean` and `column_stack`.
def _mean(x: Floats) -> Floats:
    return np.asarray(np.add.reduce(x, axis=1) / x.shape[1])


def _rows(columns: list[Floats]) -> Floats:
    return np.array(columns).T


def convex() -> Floats:
    return _curve(zdt1, 0.0)


def concave() -> Floats:
    return _curve(zdt2, 0.0)


def five_pieces() -> Floats:
    return _curve(zdt3, 0.0)


def short_concave() -> Floats:
    """ZDT6's front is the part of ZDT2's that its first objective can reach."""
    lowest_at = np.arctan(9 * np.pi) / (6 * np.pi)
    return _curve(zdt2, zdt6(np.array([[lowest_at, 0.0]]))[0, 0])


def simplex() -> Floats:
    first, rest = np.triu_indices(SIMPLEX_DIVISIONS + 1)
    shares = np.column_stack([first, rest - first, SIMPLEX_DIVISIONS - rest])
    return shares / (2.0 * SIMPLEX_DIVISIONS)


def four_regions() -> Floats:
    fine = np.linspace(0, 1, FINE_SAMPLES)
    useful = fine[_new_lows(-dtlz7_gain(fine))]
    side = useful[np.linspace(0, len(useful) - 1, GRID_SIDE).round().astype(int)]
    first, second = np.meshgrid(side, side)
    return dtlz7(np.column_stack([first.ravel(), second.ravel(), np.zeros(first.size)]))


def _curve(function: Callable[[Floats], Floats], start: float) -> Floats:
    # Squared steps keep the samples close where a square root makes the curve vertical.
    f1 = start + (1 - start) * np.linspace(0, 1, FINE_SAMPLES) ** 2
    fine = function(np.column_stack([f1, np.zeros_like(f1)]))
    kept = _new_lows(fine[:, 1])
    steps = np.linalg.norm(np.diff(fine, axis=0, prepend=fine[:1]), axis=1)
    length = np.cumsum(steps[kept])
    return fine[kept[np.searchsorted(length, np.linspace(0, length[-1], CURVE_POINTS))]]


def _new_lows(values: Floats) -> Ints:
    """Where a value is below all before it."""
    return np.flatnonzero(np.diff(np.minimum.accumulate(values), prepend=np.inf) < 0)


@attrs.frozen
class _Definition:
    function: Callable[[Floats], Floats]
    front: Callable[[], Floats]
    variables: int
    epsilon: tuple[float, ...]
    # These two are of the variables that set the distance from the front.
    bounds: tuple[float, float] = (0.0, 1.0)
    optimum: float = 0.0


_DEFINITIONS = {
    "zdt1": _Definition(zdt1, convex, 30, (0.0075, 0.0075)),
    "zdt2": _Definition(zdt2, concave, 30, (0.0075, 0.0075)),
    "zdt3": _Definition(zdt3, five_pieces, 30, (0.0025, 0.0035)),
    "zdt4": _Definition(zdt4, convex, 10, (0.0075, 0.0075), bounds=(-5.0, 5.0)),
    "zdt6": _Definition(zdt6, short_concave, 10, (0.0075, 0.0075)),
    "dtlz1": _Definition(dtlz1, simplex, 7, (0.02, 0.02, 0.05), optimum=0.5),
    "dtlz7": _Definition(dtlz7, four_regions, 22, (0.05, 0.05, 0.05)),
}
NAMES = tuple(_DEFINITIONS)


@attrs.frozen(slots=False)
class PaperProblem:
    """One of `NAMES`. The paper's "DTLZ6" is the problem now called `"dtlz7"`.

    A plain problem has its optimum on a bound or at the centre, which the orthogonal array
    samples.

    Args:
        name: ZDT1 to 4, ZDT6, DTLZ1 or DTLZ7, in lower case.
        shifted: Moves the optimum between the array's levels, to another place for each variable.
            The bounds and the front stay the same.
    """

    name: str
    shifted: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        checks.one_of(self.name, "the problem's name", NAMES)
        checks.flag(self.shifted, "shifted")

    @cached_property
    def problem(self) -> Problem:
        """What an `Optimizer` takes: variables `x0…` and minimized objectives `f0…`."""
        lower, upper = self._bounds
        return Problem.from_bounds(lower, upper, objectives=len(self.epsilon))

    @property
    def epsilon(self) -> tuple[float, ...]:
        """The paper's box sizes, which give an archive of about 100 members."""
        return self._definition.epsilon

    @cached_property
    def reference_front(self) -> Floats:
        """Points of the true front: 500 along a curve, about 5,000 for three objectives."""
        return read_only(self._definition.front())

    @cached_property
    def optimum(self) -> Floats:
        """The best values of all variables but the first (the first two for three objectives)."""
        definition = self._definition
        count = definition.variables - self._placing
        if not self.shifted:
            return read_only(np.full(count, definition.optimum))
        # Between the levels of the paper's array: 29 of them for 30 variables, else 21.
        cells = 28 if definition.variables == 30 else 20
        # Multiples of irrational numbers scatter evenly, and alike on every platform.
        multiples = np.arange(1, count + 1)
        cell = np.floor(cells * (0.15 + 0.7 * (multiples * (1 + 5**0.5) / 2 % 1)))
        within_cell = 0.25 + 0.5 * (multiples * 2**0.5 % 1)
        lower, upper = definition.bounds
        optimum: Floats = lower + (upper - lower) * (cell + within_cell) / cells
        return read_only(optimum)

    def evaluate(self, x: ArrayLike) -> Floats:
        """The objectives of a candidate or a vector, or of each row of a matrix.

        Args:
            x: The point or points.

        Returns:
            One value for each objective, or a row of them for each point.
        """
        try:
            points = np.asarray(x, dtype=float)
        except (TypeError, ValueError) as error:
            raise WrongType(f"x must be an array of numbers, not {reprlib.repr(x)}") from error
        lower, upper = self._bounds
        if points.ndim not in (1, 2) or points.shape[-1] != len(lower):
            raise WrongLength(
                f"{self.name} takes {len(lower)} variables, as a vector or in rows, "
                f"not an array of shape {points.shape}"
            )
        rows = np.array(points, ndmin=2)
        inside = (lower <= rows) & (rows <= upper)
        if np.count_nonzero(inside) < inside.size:
            row, column = np.argwhere(~inside)[0]
            raise InvalidInput(
                f"x{column} of {self.name} must lie in [{lower[column]:g}, {upper[column]:g}], "
                f"not {rows[row, column]}"
            )
        if self.shifted:
            distance = np.abs(rows[:, self._placing :] - self.optimum)
            rows[:, self._placing :] = self._definition.optimum + distance
        return self._definition.function(rows).reshape(*points.shape[:-1], len(self.epsilon))

    @property
    def _definition(self) -> _Definition:
        return _DEFINITIONS[self.name]

    @property
    def _placing(self) -> int:
        """How many of the first variables place a point along the front."""
        return len(self.epsilon) - 1

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        bounds = np.tile(self._definition.bounds, (self._definition.variables, 1))
        bounds[: self._placing] = 0, 1
        return bounds[:, 0], bounds[:, 1]
