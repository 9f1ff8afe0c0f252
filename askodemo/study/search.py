"""The archive and the population, derived from the history by replaying its answers."""

from collections.abc import Iterable

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints, read_only, with_room
from askodemo.parts import returns
from askodemo.parts.checkpoints import next_checkpoint
from askodemo.parts.context import Context, StudyView
from askodemo.parts.evaluations import Columns, Evaluations, rescaled
from askodemo.parts.evidence import Evidence
from askodemo.parts.roles import Algorithm, check_part
from askodemo.study import streams
from askodemo.study.averaging import ReplicateMeans
from askodemo.study.columns import columns_over
from askodemo.study.history import BRED, DESIGN, History
from askodemo.study.known_points import KnownPoints
from askodemo.study.teaching_rows import evidence_of

# Large groups would cost a part that compares all pairs too much memory.
_LARGEST_GROUP = 2048


class Search:
    """Rebuilds the archive and the population. It runs at ask, so `tell` runs no strategy.

    With noise, parts see the means of replicates, unless `columns` gives other values.
    """

    def __init__(
        self,
        history: History,
        algorithm: Algorithm,
        budget: int | None,
        seed: int,
        columns: Columns | None = None,
    ) -> None:
        self._given = columns
        self._means = ReplicateMeans(history) if history.problem.noise and not columns else None
        self.history, self.algorithm, self.budget, self.seed = history, algorithm, budget, seed
        self.version = history.version
        self.known = KnownPoints(history)
        self._gathered: tuple[tuple[int, ...], Evidence] | None = None
        self._setting = StudyView(
            cube=history.cube,
            region=history.region,
            pending=lambda: self._points(history.counting(history.pending)),
            failed=lambda: self._points(history.counting(history.failed - history.withdrawn)),
            evidence=self._evidence,
            is_known=self.known.contains,
        )
        self._replay_setting = self._setting.results_only()
        self._cache: dict = {}
        self._asks = streams.Streams(seed, streams.ASKS)
        self._starts = streams.Streams(seed, streams.FIRST_POPULATION)
        keepers = algorithm.archive, algorithm.population_update
        groups = all(getattr(part, "takes_groups", False) for part in keepers)
        self._group_size = _LARGEST_GROUP if groups else 1
        self._reset()

    def check_parts(self) -> None:
        for part in attrs.astuple(self.algorithm, recurse=False):
            check_part(part, self._replay_context(self._starts.at(0)))

    def context(self) -> Context:
        """The context of the next ask."""
        self._catch_up(len(self.history.answers))
        population = self._population if self._started else self._first_population()
        counts = self.history.counts
        return Context(
            self._results,
            population,
            self._archive,
            counts[DESIGN] + counts[BRED],
            self._asks.at(len(self.history)),
            self.budget and min(float(self.history.spent / self.budget), 1.0),
            self.budget,
            self.seed,
            self.history.problem,
            self._setting,
            self._cache,
        )

    def context_after(self, answers: int, rng: np.random.Generator) -> Context:
        """The context that the first `answers` alone give. A search never goes back to fewer."""
        self._catch_up(answers)
        return attrs.evolve(self._replay_context(rng), ask_number=answers)

    def _reset(self) -> None:
        values = (self._means or self.history).quantities
        self._columns = self._given or columns_over(self.history, values)
        self._order: Ints = np.empty(0, dtype=np.int64)
        self._seen = self._count = 0
        self._results = self._archive = self._population = self._table(self._order[:0])
        self._started = False
        # With one stream for both, their draws would interleave by how the answers were grouped.
        self._population_rng = streams.Streams(self.seed, streams.ANSWERS).at(0)
        self._archive_rng = streams.Streams(self.seed, streams.ANSWERS).at(1)
        self._cache.clear()

    def _catch_up(self, answers: int) -> None:
        try:
            if self._means and self._means.renew(answers):
                self._reset()
            self._replay_until(answers)
        except BaseException:
            # A part stopped halfway. Starting over gives what an undisturbed run has.
            self._reset()
            raise

    def _replay_until(self, answers: int) -> None:
        history = self.history
        if not (answered := history.answers[self._seen : answers]):
            return
        self._seen += len(answered)
        ids = history.counting(answered)
        end = self._count + len(ids)
        self._order = with_room(self._order, end)
        self._order[self._count : end] = ids
        if not self._started:
            self._start_population(ids)
        self._take_until(end)

    def _start_population(self, ids: Iterable[int]) -> None:
        """As late as can be: just before the first child's answer, if that is among the ids."""
        for place, id in enumerate(ids, self._count):
            if self.history.kind[id] == BRED:
                self._take_until(max(place, 1))
                self._population, self._started = self._first_population(), True
                return

    def _take_until(self, end: int) -> None:
        while self._count < end:
            checkpoint = next_checkpoint(self._count)
            self._take(min(end, checkpoint, self._count + self._group_size))
            if self._count == checkpoint and self.history.problem.constraints:
                self._rescale_violations()

    def _take(self, end: int) -> None:
        newcomers = Evaluations(self._columns, self._order[self._count : end])
        self._results, self._count = Evaluations(self._columns, self._order[:end], True), end
        self._admit(newcomers)
        if self._started:
            part = self.algorithm.population_update
            members = part.update(self._replay_context(self._population_rng), newcomers)
            if members is not self._population:
                self._population = returns.members(part, "update", members, self._results)

    def _admit(self, newcomers: Evaluations) -> None:
        part = self.algorithm.archive
        members = part.admit(self._replay_context(self._archive_rng), newcomers)
        if members is not self._archive or not members:
            self._archive = returns.members(part, "admit", members, self._results)

    def _rescale_violations(self) -> None:
        self._columns = rescaled(self._columns, self._results.ids)
        self._archive = self._table(self._archive.ids)
        self._population = self._table(self._population.ids)
        self._results = Evaluations(self._columns, self._results.ids, True)
        # On the new scales another result may be the least violating.
        nearest = self._results[int(self._results.violation.argmin())]
        if nearest.violation[0] < self._archive.violation.min():
            self._admit(nearest)

    def _first_population(self) -> Evaluations:
        if not self._count:
            return self._population
        part = self.algorithm.population_update
        members = part.start(self._replay_context(self._starts.at(self._count)))
        return returns.members(part, "start", members, self._results)

    def _replay_context(self, rng: np.random.Generator) -> Context:
        return Context(
            self._results,
            self._population,
            self._archive,
            0,
            rng,
            self.budget and 0.0,
            self.budget,
            self.seed,
            self.history.problem,
            self._replay_setting,
            self._cache,
        )

    def _table(self, ids: Ints) -> Evaluations:
        return Evaluations(self._columns, ids)

    def _points(self, ids: Iterable[int]) -> Floats:
        return read_only(self._columns.x(np.array(sorted(ids), dtype=np.int64)))

    def _evidence(self) -> Evidence:
        history = self.history
        # Between two derivations, rows are only appended or answered, or a failed one retried.
        state = len(history), len(history.answers), *sorted(history.coarse & history.pending.keys())
        if self._gathered is None or self._gathered[0] != state:
            self._gathered = state, evidence_of(history, self._columns)
        return self._gathered[1]
