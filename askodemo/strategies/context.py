"""All that a part of an algorithm may know."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.space.cube import UnitCube
from askodemo.strategies.evaluations import Evaluations

_Value = TypeVar("_Value")


@attrs.frozen
class Setting:
    """What stays the same from one context to the next."""

    cube: UnitCube
    objective_names: tuple[str, ...]
    objective_signs: Floats
    budget: int | None
    seed: int
    pending: Callable[[], Floats]
    failed: Callable[[], Floats]
    is_known: Callable[[Floats], Bools]
    cache: dict[Hashable, tuple[Hashable, Any]]


# Without slots, a frozen class is made in half the time.
@attrs.frozen(eq=False, repr=False, slots=False)
class Context:
    """A read-only view of the study, in the unit cube and minimized.

    An `Archive` or `PopulationUpdate` is replayed from the answers alone, so in its context no
    point is pending, failed or known, and `ask_number` is 0. A part that wraps another can hand
    it `attrs.evolve(context, population=...)`.
    """

    history: Evaluations
    """Every finished evaluation inside the bounds, in the order of the answers."""
    population: Evaluations
    archive: Evaluations
    ask_number: int
    """How many points the algorithm has proposed before this call."""
    rng: np.random.Generator
    """The only source of chance that resumes exactly."""
    _setting: Setting

    @property
    def pending(self) -> Floats:
        """The points that are asked or queued, and not answered."""
        return self._setting.pending()

    @property
    def failed(self) -> Floats:
        """The points whose evaluation failed."""
        return self._setting.failed()

    @property
    def budget(self) -> int | None:
        return self._setting.budget

    @property
    def seed(self) -> int:
        """For a design that must be the same in every call."""
        return self._setting.seed

    @property
    def dimension(self) -> int:
        return len(self._setting.cube.levels)

    @property
    def levels(self) -> Ints:
        """How many values each variable can take; 0 for a continuum."""
        return self._setting.cube.levels

    @property
    def unordered(self) -> Bools:
        """Which variables are a `Choice`."""
        return self._setting.cube.unordered

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self._setting.objective_names

    @property
    def objective_signs(self) -> Floats:
        """-1 for each objective that the user maximizes, else 1."""
        return self._setting.objective_signs

    def snap(self, points: Floats) -> Floats:
        """The points with each discrete coordinate moved to its level."""
        return self._setting.cube.snap(points)

    def is_known(self, points: Floats) -> Bools:
        """Which rows, once snapped, are in the study already, pending and failed ones included."""
        return self._setting.is_known(points)

    def cached(self, slot: Hashable, version: Hashable, compute: Callable[[], _Value]) -> _Value:
        """`compute()`, kept in `slot` until the version changes.

        A reopened study starts with nothing kept, so the two must determine the value.
        """
        cache = self._setting.cache
        kept = cache.get(slot)
        if kept is None or kept[0] != version:
            kept = cache[slot] = version, compute()
        value: _Value = kept[1]
        return value
