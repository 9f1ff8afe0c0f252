"""A study as its algorithm sees it: the contexts of the asks, and what the parts propose in them.

The archive and the population are derived from the table by replaying its answers. That happens at
an ask, so `tell` runs no part, and a faulty one cannot lose a result.
"""

import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints, read_only, with_room
from askodemo.parts import returns
from askodemo.parts.checkpoints import next_checkpoint
from askodemo.parts.children import Children
from askodemo.parts.context import Context, StudyView, within
from askodemo.parts.evaluations import Columns, Evaluations, rescaled
from askodemo.parts.evidence import Evidence
from askodemo.parts.roles import Algorithm, check_part
from askodemo.parts.simulations import Simulations, Unfinished
from askodemo.runs.table import BRED, COARSE, DESIGN, ENQUEUED, FAILED, PENDING, Runs
from askodemo.runs.trials import told_array
from askodemo.space.extended_cube import to_extended_unit
from askodemo.space.problem import constraint_excess, objective_signs
from askodemo.space.region import Region
from askodemo.study.changes import wanted_again
from askodemo.study.gate import Gate, located
from askodemo.study.scenarios import OpenTrials, continue_trials
from askodemo.user_warnings import warn

# What a stream of random numbers is for.
_ASKS, _ANSWERS, _FIRST_POPULATION, STAGES = range(4)
# Large groups would cost a part that compares all pairs too much memory.
_LARGEST_GROUP = 2048
# A new mean of replicates makes the search replay its answers. So past this many, means are renewed
# only as the answers grow by about a sixteenth. Both are set by that cost.
_ALWAYS_RENEWED = 512
_RENEWALS_IN_A_DOUBLING = 16


class Streams:
    """Numbered, independent streams of random numbers. They need no saving."""

    def __init__(self, seed: int, purpose: int) -> None:
        self._bits = np.random.Philox(np.random.SeedSequence(seed, spawn_key=(purpose,)))
        self._state = self._bits.state
        self._generator = np.random.Generator(self._bits)

    def at(self, number: int) -> np.random.Generator:
        """Return the start of a stream. This ends the one handed out before."""
        self._state["state"]["counter"][2] = number
        self._bits.state = self._state
        return self._generator


class Search:
    """Follows one version of a table.

    With noise, parts see the means of replicates, unless `columns` gives other values.
    """

    def __init__(
        self,
        runs: Runs,
        algorithm: Algorithm,
        budget: int | None,
        seed: int,
        columns: Columns | None = None,
    ) -> None:
        self.runs = runs
        self.version = runs.version
        self.algorithm = algorithm
        self.budget = budget
        self.seed = seed
        self._means = _ReplicateMeans(runs) if runs.problem.noise and not columns else None
        self._unscaled = columns or columns_of(runs, (self._means or runs).quantities)
        self._view = StudyView(
            runs.cube,
            runs.region,
            pending=lambda: self._designs(runs.counting(runs.where(runs.status == PENDING))),
            failed=lambda: self._designs(runs.counting(self._failures())),
            evidence=self._evidence,
            is_known=self._is_known,
            unconfirmed=self._unconfirmed,
            designs_left=runs.designs_left,
            simulations=self._simulations,
            unfinished=self._unfinished,
        )
        self._replay_view = self._view.results_only()
        self._kept_evidence: Evidence | None = None
        self._kept_simulations: Simulations | None = None
        self._kept_unfinished: Unfinished | None = None
        self._asks = Streams(seed, _ASKS)
        self._starts = Streams(seed, _FIRST_POPULATION)
        keepers = algorithm.archive, algorithm.population_update
        groups = all(getattr(part, "takes_groups", False) for part in keepers)
        self._group_size = _LARGEST_GROUP if groups else 1
        self._reset()

    def check_parts(self) -> None:
        if not self.runs.problem.objectives:
            return
        *roles, repeats, scheduler = attrs.astuple(self.algorithm, recurse=False)
        for part in *roles, *repeats, scheduler:
            check_part(part, self.context_after(0, self._starts.at(0)))

    def propose(self, count: int, region: Region | None = None) -> Ints:
        """Append up to `count` pending rows, all from the first part whose turn it is.

        Args:
            count: The most rows.
            region: The slice of the space to which the ask is held, if any.

        Returns:
            Their ids. There are none if nothing is left to ask.
        """
        if not self.runs.problem.scenarios:
            return self._new_designs(count, region)
        runs = self.runs
        room = math.inf if self.budget is None else (self.budget - runs.spent) // 1
        trials = OpenTrials(runs)
        urgency = np.zeros(trials.missing.shape)
        if trials.missing.any():
            urgency[:] = returns.urgency(self.algorithm.scheduler, self.context())
        # The front from before a revision comes first.
        urgency[np.isin(trials.ids, runs.trial[wanted_again(runs, "again")])] = np.inf
        if region is not None:
            trials.missing[~region.cube.on_slice(runs.x[trials.ids])] = False
        chosen = trials.choose(urgency, room, count, can_begin=True)
        if chosen is None and len(ids := self._new_designs(1, region)):
            # The design has no scenario yet, so the scheduler sees it with every run missing.
            urgency = returns.urgency(self.algorithm.scheduler, self.context())
            runs.place(ids, int(urgency[-1].argmax()))
            return ids
        chosen = chosen or trials.choose(urgency, room, count, can_begin=False)
        assert chosen is not None
        return continue_trials(runs, *chosen)

    def _new_designs(self, count: int, region: Region | None) -> Ints:
        runs = self.runs
        context = self.context() if region is None else within(self.context(), region)
        gate = Gate(runs, context, region=region)
        repeats = self.repeats(context, count)
        if repeats and region:
            repeats = repeats[context.allows(repeats.points)]
        if repeats:
            return runs.append(gate.pass_design(repeats), ENQUEUED)
        if not (count := int(runs.designs_left(count, region))):
            return np.empty(0, dtype=np.int64)
        if rows := min(count, self._design_left(context)):
            design = returns.design(self.algorithm.initializer, context, rows)
            return runs.append(gate.pass_design(design), DESIGN)
        if not context.population:
            anywhere = Children(context.rng.random((count, context.dimension)), origin="random")
            return runs.append(gate.pass_design(anywhere), DESIGN)
        breed = partial(returns.breed, self.algorithm.variation, context)
        return runs.append(gate.pass_bred(breed, count), BRED)

    def repeats(self, context: Context, count: int) -> Children | None:
        """Return the designs that the algorithm wants to run again now, if any."""
        runs = self.runs
        # A first design is not interrupted.
        if runs.counts[BRED] or runs.log or not runs.designs_left(1):
            for part in self.algorithm.repeats:
                if children := returns.offer(part, context, count):
                    return children
        return None

    def context(self) -> Context:
        """Return the context of the next ask."""
        runs = self.runs
        self._kept_evidence = self._kept_simulations = self._kept_unfinished = None
        self._catch_up(len(runs.answers))
        return Context(
            self._results,
            self._population if self._started else self._first_population(),
            self._archive,
            runs.counts[DESIGN] + runs.counts[BRED],
            self._asks.at(len(runs)),
            None if self.budget is None else min(float(runs.spent / max(self.budget, 1)), 1.0),
            self.budget,
            self.seed,
            runs.problem,
            self._view,
            self._cache,
        )

    def context_after(self, answers: int, rng: np.random.Generator) -> Context:
        """Return the context that the first `answers` alone give. It never goes back to fewer."""
        self._catch_up(answers)
        return self._replay_context(rng)

    def _design_left(self, context: Context) -> int:
        runs = self.runs
        initializer = self.algorithm.initializer
        # Reopened with a longer design, a study that has begun to breed does not go back. Only
        # evidence, which a change may bring at any time, can call for a new start.
        if runs.counts[BRED] and not (self._uses_evidence and len(context.evidence)):
            return 0
        size = returns.design_size(initializer, context)
        # The coarse runs of a design take less of the budget than their number.
        is_first = not context.ask_number and runs.levels.column is None
        if is_first and self.budget is not None and self.budget < min(size, runs.region.size):
            warn(
                f"the budget of {self.budget} ends inside the initial design of {size} points, so "
                "no search follows; raise the budget, or use ao.auto() or a smaller initializer"
            )
        return max(size - context.ask_number, 0)

    # What a context looks up

    @property
    def _uses_evidence(self) -> bool:
        return getattr(self.algorithm.initializer, "uses_evidence", False)

    def _points(self, ids: Ints) -> Floats:
        return read_only(self._columns.x(ids))

    def _designs(self, ids: Ints) -> Floats:
        """Return the points of these runs, once for each trial."""
        return self._points(self.runs.one_for_each_trial(ids))

    def _simulations(self) -> Simulations:
        if self._kept_simulations is None:
            runs = self.runs
            ids = runs.answers[runs.aside[runs.answers] == 0]

            def told(name: str, rows: Ints) -> Floats:
                return told_array(runs.problem, name, ids[rows], runs.outputs, runs.curves)

            def of_designs(closers: Ints) -> Ints:
                own = runs.trial[closers] if runs.problem.scenarios else closers
                trials, trial_of = np.unique(own, return_inverse=True)
                return _places_among(ids, len(runs))[runs.results_of_trials(trials)[trial_of]]

            points = self._points(ids)
            self._kept_simulations = Simulations(ids, points, runs.case[ids], told, of_designs)
        return self._kept_simulations

    def _unfinished(self) -> Unfinished:
        if self._kept_unfinished is not None:
            return self._kept_unfinished
        if not self.runs.problem.scenarios:
            return Unfinished(self._results[:0], np.empty((0, 1), int), np.empty((0, 1), bool))
        trials = OpenTrials(self.runs)
        places = _places_among(self._simulations().ids, len(self.runs))
        designs = Evaluations(self._columns, trials.ids)
        self._kept_unfinished = Unfinished(designs, places[trials.rows], trials.missing)
        return self._kept_unfinished

    def _failures(self) -> Ints:
        return self.runs.where((self.runs.status == FAILED) & ~self.runs.withdrawn)

    def _is_known(self, points: Floats) -> Bools:
        runs = self.runs
        designs = located(runs, np.atleast_2d(points).astype(float))[1].tolist()
        return np.array([runs.has_run(design, runs.levels.truth) for design in designs], dtype=bool)

    def _unconfirmed(self) -> Floats:
        runs = self.runs
        ids = wanted_again(runs, "again")
        if not self._uses_evidence:
            ids += wanted_again(runs, "archive")
        by_design = {int(runs.design[id]): id for id in ids}
        due = [id for key, id in by_design.items() if not runs.has_run(key, runs.levels.truth)]
        return self._points(np.array(due, dtype=np.int64))

    def _evidence(self) -> Evidence:
        if self._kept_evidence is not None:
            return self._kept_evidence
        runs = self.runs
        ids = runs.where((runs.aside != 0) & (runs.answer >= 0) & runs.closes)
        ids = ids[np.argsort(runs.answer[ids])]
        x = to_extended_unit(runs.problem, runs.cube, runs.x[ids])
        placed = np.isfinite(x).all(axis=1) & (runs.level(ids) <= runs.levels.truth)
        ids = ids[placed]
        pending = runs.one_for_each_trial(
            runs.where((runs.status == PENDING) & (runs.aside == COARSE))
        )
        failed = self._failures()
        failed = failed[runs.aside[failed] == COARSE]
        self._kept_evidence = Evidence(
            ids=ids,
            x=x[placed],
            objectives=self._columns.objectives(ids),
            constraints=self._columns.constraints(ids),
            outputs=self._columns.outputs(ids),
            age=runs.age(ids),
            level=runs.level(ids),
            costs=np.array(runs.levels.costs, dtype=float),
            pending=self._points(pending),
            pending_level=runs.level(pending),
            failed=self._points(failed),
            failed_level=runs.level(failed),
            spent=float(runs.spent),
        )
        return self._kept_evidence

    # The replay

    def _reset(self) -> None:
        self._columns = self._unscaled
        self._order: Ints = np.empty(0, dtype=np.int64)
        """The ids of the results that count, in the order of their answers."""
        self._answers_seen = 0
        self._results = self._archive = self._population = Evaluations(
            self._columns, self._order[:0]
        )
        self._started = False
        """Whether the population has been chosen for good, and is only updated from now on."""
        # With one stream for both, their draws would interleave by how the answers were grouped.
        self._population_rng = Streams(self.seed, _ANSWERS).at(0)
        self._archive_rng = Streams(self.seed, _ANSWERS).at(1)
        self._cache: dict[object, tuple[object, object]] = {}

    def _catch_up(self, answers: int) -> None:
        try:
            if self._means and self._means.renew(answers):
                self._reset()
            if answers > self._answers_seen and self.runs.problem.objectives:
                self._replay(self.runs.counting(self.runs.answers[self._answers_seen : answers]))
                self._answers_seen = answers
        except BaseException:
            # A part stopped halfway. Starting over gives what an undisturbed run has.
            self._reset()
            raise

    def _replay(self, ids: Ints) -> None:
        start = len(self._results)
        self._order = with_room(self._order, start + len(ids))
        self._order[start : start + len(ids)] = ids
        if not self._started and (bred := self.runs.kind[ids] == BRED).any():
            # The population starts as late as can be: just before the first child's answer.
            self._take_until(max(start + int(bred.argmax()), 1))
            self._population = self._first_population()
            self._started = True
        self._take_until(start + len(ids))

    def _take_until(self, end: int) -> None:
        while (count := len(self._results)) < end:
            checkpoint = next_checkpoint(count)
            stop = min(end, checkpoint, count + self._group_size)
            self._results = Evaluations(self._columns, self._order[:stop], leading=True)
            newcomers = self._results[count:]
            self._admit(newcomers)
            if self._started:
                self._update_population(newcomers)
            if stop == checkpoint and self.runs.problem.constraints:
                self._rescale_violations()

    def _admit(self, newcomers: Evaluations) -> None:
        part = self.algorithm.archive
        members = part.admit(self._replay_context(self._archive_rng), newcomers)
        if members is not self._archive or not members:
            self._archive = returns.members(part, "admit", members, self._results)

    def _update_population(self, newcomers: Evaluations) -> None:
        part = self.algorithm.population_update
        members = part.update(self._replay_context(self._population_rng), newcomers)
        if members is not self._population:
            self._population = returns.members(part, "update", members, self._results)

    def _first_population(self) -> Evaluations:
        if not self._results:
            return self._population
        part = self.algorithm.population_update
        members = part.start(self._replay_context(self._starts.at(len(self._results))))
        return returns.members(part, "start", members, self._results)

    def _rescale_violations(self) -> None:
        self._columns = rescaled(self._columns, self._results.ids)
        self._archive = Evaluations(self._columns, self._archive.ids)
        self._population = Evaluations(self._columns, self._population.ids)
        self._results = Evaluations(self._columns, self._results.ids, leading=True)
        # On the new scales another result may be the least violating.
        nearest = self._results[int(self._results.violation.argmin())]
        if nearest.violation[0] < self._archive.violation.min():
            self._admit(nearest)

    def _replay_context(self, rng: np.random.Generator) -> Context:
        return Context(
            self._results,
            self._population,
            self._archive,
            0,
            rng,
            None if self.budget is None else 0.0,
            self.budget,
            self.seed,
            self.runs.problem,
            self._replay_view,
            self._cache,
        )


def _places_among(ids: Ints, rows: int) -> Ints:
    """Return each id's place among these, or -1. The id -1 has none either."""
    places = np.full(rows + 1, -1)
    places[ids] = np.arange(len(ids))
    return places


def columns_of(
    runs: Runs,
    quantities: Callable[[Ints], Floats],
    excess: Callable[[Ints], Floats] | None = None,
) -> Columns:
    """View the table in the unit cube and minimized, with these values of `problem.quantities`.

    `excess` may replace how far those are past the constraints' limits.
    """
    problem = runs.problem
    signs = objective_signs(problem)
    columns = Columns(
        x=lambda ids: runs.cube.to_unit(runs.x.take(ids, axis=0)),
        objectives=lambda ids: quantities(ids)[:, : len(signs)] * signs,
        constraints=excess or (lambda ids: constraint_excess(problem, quantities(ids))),
        outputs=runs.modelled,
        violation=lambda ids: np.zeros(len(ids)),
        origin=lambda ids: runs.origin[ids],
        parent=lambda ids: runs.parent[ids],
        lineage=lambda ids: runs.lineage[ids],
        notes=lambda ids: {name: column[ids] for name, column in runs.notes.items()},
    )
    return rescaled(columns, np.empty(0, dtype=np.int64)) if problem.constraints else columns


class _ReplicateMeans:
    """The quantities of a table, with each replicate's replaced by the mean of its design."""

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self._answers_seen = 0
        self._means: dict[int, Floats] = {}

    def renew(self, answers: int) -> bool:
        """Take in the first `answers`, and say whether a mean has changed."""
        runs = self._runs
        if answers > _ALWAYS_RENEWED:
            answers -= answers % ((1 << answers.bit_length() - 1) // _RENEWALS_IN_A_DOUBLING)
        changed = False
        new = runs.counting(runs.answers[self._answers_seen : answers])
        for design in runs.designs.repeated.keys() & set(runs.design[new].tolist()):
            ids = runs.results_of(design)
            ids = ids[runs.answer[ids] < answers]
            if len(ids) > 1:
                table = runs.quantities(ids)
                self._means |= dict.fromkeys(
                    ids.tolist(), table[0] + (table - table[0]).mean(axis=0)
                )
                changed = True
        self._answers_seen = max(self._answers_seen, answers)
        return changed

    def quantities(self, ids: Ints) -> Floats:
        table = self._runs.quantities(ids)
        for row, id in enumerate(ids.tolist()):
            if id in self._means:
                table[row] = self._means[id]
        return table
