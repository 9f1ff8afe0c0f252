"""A test problem with its size, its ε and its reference front, as the paper sets them."""

import reprlib
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.arrays import Floats, read_only
from askodemo.errors import InvalidInput, WrongLength, WrongType
from askodemo.problems import fronts, functions
from askodemo.space.problem import Problem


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
    "zdt1": _Definition(functions.zdt1, fronts.convex, 30, (0.0075, 0.0075)),
    "zdt2": _Definition(functions.zdt2, fronts.concave, 30, (0.0075, 0.0075)),
    "zdt3": _Definition(functions.zdt3, fronts.five_pieces, 30, (0.0025, 0.0035)),
    "zdt4": _Definition(functions.zdt4, fronts.convex, 10, (0.0075, 0.0075), bounds=(-5.0, 5.0)),
    "zdt6": _Definition(functions.zdt6, fronts.short_concave, 10, (0.0075, 0.0075)),
    "dtlz1": _Definition(functions.dtlz1, fronts.simplex, 7, (0.02, 0.02, 0.05), optimum=0.5),
    "dtlz7": _Definition(functions.dtlz7, fronts.four_regions, 22, (0.05, 0.05, 0.05)),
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
        if not isinstance(self.shifted, bool | np.bool_):
            raise WrongType(f"shifted must be True or False, not {self.shifted!r}")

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
