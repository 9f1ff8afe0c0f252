"""All that a part of an algorithm may know."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.parts.children import Children, lineages_of, origins_of, parents_of
from askodemo.parts.evaluations import Columns, Evaluations, with_ids
from askodemo.parts.evidence import Evidence, without_rows
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem
from askodemo.space.region import Region

_Value = TypeVar("_Value")
# Imagined results have ids from here on, which no real one reaches.
FIRST_IMAGINED_ID = 2**62


@attrs.frozen
class Setting:
    """What stays the same from one context to the next."""

    problem: Problem
    cube: UnitCube
    region: Region
    objective_names: tuple[str, ...]
    objective_signs: Floats
    budget: int | None
    seed: int
    pending: Callable[[], Floats]
    failed: Callable[[], Floats]
    evidence: Callable[[], Evidence]
    is_known: Callable[[Floats], Bools]
    cache: dict[Hashable, tuple[object, Any]]
    actual: "Context | None" = None
    """The context of the real results, if these are imagined."""

    def answers_only(self) -> "Setting":
        """With no point pending, failed or known, and no evidence."""
        nowhere = read_only(np.empty((0, len(self.cube.levels))))
        return attrs.evolve(
            self,
            pending=lambda: nowhere,
            failed=lambda: nowhere,
            evidence=lambda: without_rows(self.evidence()),
            is_known=lambda points: np.zeros(len(points), dtype=bool),
        )


# Without slots, a frozen class is made in half the time.
@attrs.frozen(eq=False, repr=False, slots=False)
class Context:
    """A read-only view of the study, in the unit cube and minimized.

    An `Archive` or `PopulationUpdate` is replayed from the answers alone, so in its context no
    point is pending, failed or known, and `ask_number` is 0. A part that wraps another can hand
    it `attrs.evolve(context, population=...)`.
    """

    history: Evaluations
    """Every whole, current, true result inside the bounds, in the order of the answers."""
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
    def evidence(self) -> Evidence:
        """The results that only teach: outside the bounds, outdated, partial or coarse.

        Like `pending`, it is empty for an `Archive` or `PopulationUpdate`.
        """
        return self._setting.evidence()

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
        """Round points as the optimizer will.

        Args:
            points: Rows in the unit cube.

        Returns:
            The points with each discrete coordinate moved to its level, and each inactive one to
            the middle of its axis.
        """
        return self._setting.cube.snap(points)

    def allows(self, points: Floats) -> Bools:
        """Test points against the problem's rules and its constraints on known values.

        Args:
            points: Rows in the unit cube.

        Returns:
            Which rows could be asked as they are.
        """
        return self._setting.region.allows(points)

    def repair(self, points: Floats) -> Floats:
        """Move points that break a rule to the boundary of the allowed region.

        The optimizer does this to whatever a variation proposes. A part needs it only to judge
        its points as they will be asked.

        Args:
            points: Rows in the unit cube.

        Returns:
            Rows that `allows` accepts, each about as near to the given one as can be.
        """
        region = self._setting.region
        return region.repaired(points, self.rng, self.population.x) if region.rules else points

    def inactive(self, points: Floats) -> Bools:
        """Find the variables that their `when` switches off.

        Args:
            points: Rows in the unit cube.

        Returns:
            A mask of the same shape.
        """
        cube = self._setting.cube
        if not self._setting.problem.definitions.conditions:
            return np.zeros(points.shape, dtype=bool)
        return cube.inactive(cube.to_user(points))

    def is_known(self, points: Floats) -> Bools:
        """Look points up in the study, pending and failed ones included.

        Args:
            points: Rows in the unit cube.

        Returns:
            Which rows, once snapped, the study has already.
        """
        return self._setting.is_known(points)

    def cached(self, slot: Hashable, version: object, compute: Callable[[], _Value]) -> _Value:
        """Keep a costly value from one call to the next. Never change what it returns.

        A reopened study starts with nothing kept, so slot and version must determine the value.

        Args:
            slot: Where to keep it, such as the part itself. No built-in part uses your slots.
            version: What the value depends on, such as `history.version`.
            compute: Makes the value. It is called when the version has changed.

        Returns:
            What `compute` returned for this version.
        """
        cache = self._setting.cache
        kept = cache.get(slot)
        if kept is None or kept[0] != version:
            kept = cache[slot] = version, compute()
        value: _Value = kept[1]
        return value

    def imagine(self, children: Children, objectives: Floats, others: Evaluations) -> "Context":
        """Suppose that some children were evaluated, so that a variation can breed from them.

        Args:
            children: They become the archive, and count as feasible.
            objectives: Their supposed objectives, of shape (children, objectives).
            others: Results that join them in the population and the history.

        Returns:
            A context in which nothing is pending, failed or known. In it `ao.breed` gives each
            child's nearest real ancestor as its parent.
        """
        count, width = len(children) + len(others), self.history[:0].constraints.shape[1]

        def column(first: Any, second: Any) -> Callable[[Ints], Any]:
            values = np.concatenate([np.asarray(first, dtype=second.dtype), second])
            return lambda ids: values.take(ids - FIRST_IMAGINED_ID, axis=0)

        columns = Columns(
            x=column(children.points, others.x),
            objectives=column(objectives, others.objectives),
            constraints=lambda ids: np.zeros((len(ids), width)),
            outputs=lambda ids: np.full((len(ids), len(self._setting.problem.outputs)), np.nan),
            violation=lambda ids: np.zeros(len(ids)),
            origin=column(origins_of(children), others.origin),
            parent=column(parents_of(children), real_ids(others.ids, others)),
            lineage=column(lineages_of(children), others.lineage),
        )
        table = Evaluations(columns, FIRST_IMAGINED_ID + np.arange(count))
        return confined(self, table[: len(children)], table)


def confined(context: Context, archive: Evaluations, population: Evaluations) -> Context:
    """A context that knows these results alone, and keeps its cache apart from the study's."""
    setting = attrs.evolve(context._setting.answers_only(), cache={}, actual=actual(context))
    ask_number = int(context.rng.integers(2**30))
    return Context(population, population, archive, ask_number, context.rng, setting)


def space_of(context: Context) -> tuple[Problem, UnitCube]:
    """The problem in the user's terms, and the map to those."""
    return context._setting.problem, context._setting.cube


def restarted(context: Context, number: int, history: Evaluations, archive: Evaluations) -> Context:
    """The context of a search with these results alone, no budget, and a cache of its own."""
    cache: dict[Hashable, tuple[object, Any]] = context.cached(restarted, number, dict)
    blind = context._setting.answers_only().evidence
    setting = attrs.evolve(context._setting, cache=cache, budget=None, evidence=blind)
    population = history[-len(context.population) :]
    return Context(history, population, archive, context.ask_number, context.rng, setting)


def actual(context: Context) -> Context:
    """The context that a confined or imagined one was made from."""
    return context._setting.actual or context


def real_ids(ids: Ints, table: Evaluations) -> Ints:
    """The ids, with each imagined one replaced by that of its nearest real ancestor."""
    if (imagined := ids >= FIRST_IMAGINED_ID).any():
        ids = ids.copy()
        ids[imagined] = with_ids(table, ids[imagined]).parent
    return ids


def with_own_cache(context: Context, empty: bool) -> Context:
    cache = {} if empty else dict(context._setting.cache)
    return attrs.evolve(context, setting=attrs.evolve(context._setting, cache=cache))


def accumulated(
    context: Context, start: _Value, extend: Callable[[_Value, Evaluations], _Value]
) -> _Value:
    """`extend(start, context.history)`, going on from the last value if rows were only appended."""
    cache, history = context._setting.cache, context.history
    version, (seen, value) = cache.get(extend, (None, (0, start)))
    if version != history[:seen].version:
        seen, value = 0, start
    result = extend(value, history[seen:]) if seen < len(history) else value
    cache[extend] = history.version, (len(history), result)
    return result


def age(context: Context) -> int:
    """How many results the study has asked for itself. Earlier work does not make it older."""
    return accumulated(context, 0, _plus_own)


def progress_of(context: Context, failures: int) -> float | None:
    """The share of the budget that its results and so many failures have taken."""
    return None if context.budget is None else min((age(context) + failures) / context.budget, 1.0)


def _plus_own(count: int, newcomers: Evaluations) -> int:
    return count + int(np.count_nonzero(newcomers.origin != "added"))
