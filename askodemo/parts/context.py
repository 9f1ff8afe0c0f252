"""All that a part of an algorithm may know. Built-in parts see no more than yours do."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, NoReturn, TypeVar

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.errors import PartError
from askodemo.parts.children import Children, lineages_of, notes_of, origins_of, parents_of
from askodemo.parts.evaluations import Columns, Evaluations, with_ids
from askodemo.parts.evidence import Evidence, without_rows
from askodemo.parts.folds import Folds
from askodemo.parts.simulations import Simulations, Unfinished
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem, objective_signs, params_of
from askodemo.space.region import Region

_Value = TypeVar("_Value")
# Imagined results have ids from here on, which no real one reaches.
_FIRST_IMAGINED_ID = 2**62


class StudyView(NamedTuple):
    """What a context looks up in its study, and only when a part asks."""

    cube: UnitCube
    region: Region
    pending: Callable[[], Floats]
    failed: Callable[[], Floats]
    evidence: Callable[[], Evidence]
    is_known: Callable[[Floats], Bools]
    unconfirmed: Callable[[], Floats]
    designs_left: Callable[[], float]
    simulations: Callable[[], Simulations]
    unfinished: Callable[[], Unfinished]

    def without_evidence(self) -> "StudyView":
        return self._replace(evidence=lambda: without_rows(self.evidence()))

    def results_only(self) -> "StudyView":
        """Return the view that a replay has: no point is pending, failed or known."""
        nowhere = read_only(np.empty((0, len(self.cube.levels))))
        return self.without_evidence()._replace(
            pending=lambda: nowhere,
            failed=lambda: nowhere,
            is_known=lambda points: np.zeros(len(points), dtype=bool),
            unconfirmed=lambda: nowhere,
            designs_left=lambda: self.region.size,
            simulations=_not_in_a_replay,
            unfinished=_not_in_a_replay,
        )


# Without slots, a frozen class is made in half the time.
@attrs.frozen(eq=False, repr=False, slots=False)
class Context:
    """A read-only view of the study, in the unit cube and minimized.

    An `Archive` or `PopulationUpdate` is replayed from the answers alone, so in its context no
    point is pending, failed or known, and `ask_number` and `progress` are 0. A part that wraps
    another can hand it `attrs.evolve(context, population=...)`.
    """

    history: Evaluations
    """Every whole, current, true result inside the bounds, in the order of the answers."""
    population: Evaluations
    archive: Evaluations
    ask_number: int
    """How many points the algorithm has proposed before this call."""
    rng: np.random.Generator
    """The only source of chance that resumes exactly."""
    progress: float | None
    """The share of the budget that is spent, by pending and failed runs too. None without one."""
    budget: int | None
    seed: int
    """For a design that must be the same in every call."""
    problem: Problem
    """The problem in the user's terms."""
    _study: StudyView
    _cache: dict[Hashable, tuple[object, Any]]
    _outer: "Context | None" = None

    @property
    def pending(self) -> Floats:
        """The points that are asked or queued, and not answered."""
        return self._study.pending()

    @property
    def failed(self) -> Floats:
        """The points whose evaluation failed."""
        return self._study.failed()

    @property
    def evidence(self) -> Evidence:
        """The results that only teach: outside the bounds, outdated, partial or coarse.

        Like `pending`, it is empty for an `Archive` or `PopulationUpdate`.
        """
        return self._study.evidence()

    @property
    def unconfirmed(self) -> Floats:
        """The best points from before the last `outdate` or `revise`, not yet asked again."""
        return self._study.unconfirmed()

    @property
    def simulations(self) -> Simulations:
        """The single runs with their curves, also those of designs that lack a scenario.

        The other tables have one row for each design. Only a part that proposes may look here.
        """
        return self._study.simulations()

    @property
    def unfinished(self) -> Unfinished:
        """The designs that still lack a scenario. Only a part that proposes may look here."""
        return self._study.unfinished()

    @property
    def designs_left(self) -> float:
        """How many points have not been asked. Only a finite space runs out."""
        return self._study.designs_left()

    @property
    def own_result_count(self) -> int:
        """How many of the real results the study asked for itself, and were not added."""
        return self.fold(0, _plus_own, takes_groups=True)

    @property
    def outer_context(self) -> "Context":
        """The context of the real results: this one, unless `imagine` made it."""
        return self._outer or self

    @property
    def dimension(self) -> int:
        return len(self._study.cube.levels)

    @property
    def levels(self) -> Ints:
        """How many values each variable can take; 0 for a continuum."""
        return self._study.cube.levels

    @property
    def unordered(self) -> Bools:
        """Which variables are a `Choice`."""
        return self._study.cube.unordered

    @property
    def periodic(self) -> Bools:
        """Which variables have 0 and 1 as one point."""
        return self._study.cube.periodic

    @property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(self.problem.objectives)

    @property
    def objective_signs(self) -> Floats:
        """-1 for each objective that the user maximizes, else 1."""
        return objective_signs(self.problem)

    def params(self, points: Floats) -> list[dict[str, Any]]:
        """Convert points to the user's units.

        Args:
            points: Rows in the unit cube.

        Returns:
            For each row, what `candidate.params` would be if it were asked.
        """
        x = self._study.cube.to_user(np.atleast_2d(points).astype(float))
        return [params_of(self.problem, point) for point in x]

    def snap(self, points: Floats) -> Floats:
        """Round points as the optimizer will.

        Args:
            points: Rows in the unit cube.

        Returns:
            The points with each discrete coordinate moved to its level, and each inactive one to
            the middle of its axis.
        """
        return self._study.cube.snap(points)

    def allows(self, points: Floats) -> Bools:
        """Test points against the problem's rules and its constraints on known values.

        Args:
            points: Rows in the unit cube.

        Returns:
            Which rows could be asked as they are.
        """
        region = self._study.region
        if region.cube.held:
            stays = np.isclose(self.snap(points), region.cube.snap(points), rtol=0, atol=1e-12)
            return np.asarray(region.allows(points) & stays.all(axis=1))
        return region.allows(points)

    def repair(self, points: Floats) -> Floats:
        """Move points that break a rule to the boundary of the allowed region.

        The optimizer does this to whatever a variation proposes. A part needs it only to judge
        its points as they will be asked. In an ask with `fixed`, it also sets those values.

        Args:
            points: Rows in the unit cube.

        Returns:
            Rows that `allows` accepts, each about as near to the given one as can be.
        """
        region = self._study.region
        if region.rules:
            points = region.repaired(points, self.rng, self.population.x)
        return region.cube.onto_slice(points)

    def inactive(self, points: Floats) -> Bools:
        """Find the variables that their `when` switches off.

        Args:
            points: Rows in the unit cube.

        Returns:
            A mask of the same shape.
        """
        cube = self._study.cube
        if not self.problem.definitions.conditions:
            return np.zeros(points.shape, dtype=bool)
        return cube.inactive(cube.to_user(points))

    def is_known(self, points: Floats) -> Bools:
        """Look points up in the study, pending and failed ones included.

        Args:
            points: Rows in the unit cube.

        Returns:
            Which rows, once snapped, the study has already.
        """
        return self._study.is_known(points)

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
        kept = self._cache.get(slot)
        if kept is None or kept[0] != version:
            kept = self._cache[slot] = version, compute()
        value: _Value = kept[1]
        return value

    def fold(
        self,
        start: _Value,
        step: Callable[[_Value, Evaluations], _Value],
        *,
        takes_groups: bool = False,
    ) -> _Value:
        """Derive a part's state from the real results, with no code to save or restore it.

        The state is kept between calls, so an ask pays only for the results that are new.

        Args:
            start: The state before any result.
            step: From a state and the next result, as a table of one row, to a new state. It must
                leave the old state as it is, and depend on nothing that changes during a study.
            takes_groups: A promise that `step` gives the same state if it gets several results at
                once, which is faster.

        Returns:
            The state after the last result. Never change it.

        Example:
            >>> import attrs
            >>> import askodemo as ao
            >>> class AroundTheMean:
            ...     def breed(self, context, count):
            ...         total = context.fold(0.0, lambda total, new: total + new.x[0])
            ...         mean = total / len(context.history)
            ...         return context.rng.normal(mean, 0.1, (count, context.dimension)).clip(0, 1)
            >>> algorithm = attrs.evolve(ao.auto(), variation=AroundTheMean())
            >>> optimizer = ao.Optimizer(ao.Problem.from_bounds([0, 0], [1, 1]), algorithm)
            >>> optimizer.tell(batch := optimizer.ask(10), batch.x)
            >>> len(optimizer.ask(3))
            3
        """
        real = self.outer_context
        return real.cached(Folds, None, Folds).state(real.history, start, step, takes_groups)

    def imagine(self, children: Children, objectives: Floats, others: Evaluations) -> "Context":
        """Suppose that some children were evaluated, so that a variation can breed from them.

        Args:
            children: They become the archive, and count as feasible. Their `outputs` are NaN.
            objectives: Their supposed objectives, of shape (children, objectives).
            others: Results that join them in the population and the history.

        Returns:
            A context in which nothing is pending, failed or known. In it `ao.breed` gives each
            child's nearest real ancestor as its parent.
        """
        count = len(children)

        def rows(ids: Ints) -> Ints:
            return ids - _FIRST_IMAGINED_ID

        def column(supposed: Any, real: Any) -> Callable[[Ints], Any]:
            values = np.empty((count + len(real), *real.shape[1:]), dtype=real.dtype)
            values[:count] = supposed
            values[count:] = real
            return lambda ids: values.take(rows(ids), axis=0)

        def notes(ids: Ints) -> dict[str, Floats]:
            return notes_of((children + Children(others.x, notes=others.notes))[rows(ids)])

        columns = Columns(
            x=column(children.points, others.x),
            objectives=column(objectives, others.objectives),
            constraints=column(0.0, others.constraints),
            outputs=column(np.nan, others.outputs),
            violation=column(0.0, others.violation),
            origin=column(origins_of(children), others.origin),
            parent=column(parents_of(children), real_ids(others.ids, others)),
            lineage=column(lineages_of(children), others.lineage),
            notes=notes,
        )
        table = Evaluations(columns, _FIRST_IMAGINED_ID + np.arange(count + len(others)))
        return attrs.evolve(
            self,
            history=table,
            population=table,
            archive=table[:count],
            ask_number=int(self.rng.integers(2**30)),
            study=self._study.results_only(),
            cache={},
            outer=self.outer_context,
        )

    def restrict(self, history: Evaluations, archive: Evaluations, name: Hashable) -> "Context":
        """Make the context of a search within the search, such as a restart or an island.

        Args:
            history: The only results that it knows. The latest are its population.
            archive: The best of them.
            name: Contexts of one name share what `cached` and `fold` keep.

        Returns:
            A context with no budget and no evidence.
        """
        return attrs.evolve(
            self,
            history=history,
            population=history[-len(self.population) :],
            archive=archive,
            progress=None,
            budget=None,
            study=self._study.without_evidence(),
            cache=self.cached((Context, name), None, dict),
            outer=None,
        )


def runs_so_far(context: Context) -> Floats:
    """Count the runs at each level since the last change, pending and failed runs included."""
    evidence = context.evidence
    levels = [evidence.level[evidence.age == 0], evidence.pending_level, evidence.failed_level]
    runs = np.bincount(np.concatenate(levels), minlength=len(evidence.costs)).astype(float)
    runs[-1] += len(context.history) + len(context.pending) + len(context.failed)
    return runs


def budget_of_era(context: Context) -> float:
    """Return what was left of the budget at the last change. Without one it is infinite."""
    if context.budget is None:
        return np.inf
    evidence = context.evidence
    earlier = max(evidence.spent - float(runs_so_far(context) @ evidence.costs), 0.0)
    return float(max(context.budget - earlier, 1.0))


def real_ids(ids: Ints, table: Evaluations) -> Ints:
    """Return the ids, with each imagined one replaced by that of its nearest real ancestor."""
    if (imagined := ids >= _FIRST_IMAGINED_ID).any():
        ids = ids.copy()
        ids[imagined] = with_ids(table, ids[imagined]).parent
    return ids


def within(context: Context, region: Region) -> Context:
    """Return the context of an ask that is held to a slice of the space."""
    # What a part keeps for one slice must serve no other, or a reopened study would differ.
    cache: dict[Hashable, Any] = context.cached(within, region, dict)
    return attrs.evolve(context, study=context._study._replace(region=region), cache=cache)


def with_own_cache(context: Context, empty: bool) -> Context:
    return attrs.evolve(context, cache={} if empty else dict(context._cache))


def _not_in_a_replay() -> NoReturn:
    raise PartError("a replayed or imagined context has only whole designs; use context.history")


def _plus_own(count: int, newcomers: Evaluations) -> int:
    return count + int(np.count_nonzero(newcomers.origin != "added"))
