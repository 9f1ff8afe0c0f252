"""The ask/tell interface."""

import contextlib
import math
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any, Literal, NoReturn, Self, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.analysis.results import (
    Results,
    by_design,
    quantity_column,
    standard_errors_of,
    with_estimates,
)
from askodemo.arrays import Ints, read_only
from askodemo.errors import ConflictingResult, Exhausted, InvalidInput, WrongType
from askodemo.models.estimates import cautious_excess
from askodemo.parts.recipes import auto
from askodemo.parts.roles import Algorithm
from askodemo.runs.designs import design_keys
from askodemo.runs.log import Change
from askodemo.runs.table import DONE, ENQUEUED, PENDING, NewRuns, Runs
from askodemo.space.points import at_truth, is_one, read_point
from askodemo.space.problem import Problem
from askodemo.space.region import Region
from askodemo.space.slices import read_fixed, slice_of
from askodemo.study import answers, changes, inputs, plans, scenarios
from askodemo.study.breeding_ahead import Reserve
from askodemo.study.candidate import Batch, Candidate
from askodemo.study.facts import Facts
from askodemo.study.ledger import DEFAULT_ALGORITHM, FileLedger, Ledger
from askodemo.study.matching import matched, snapped
from askodemo.study.search import Search, columns_of
from askodemo.study.snapshot import results_of
from askodemo.user_warnings import warn

Values = Mapping[str, object] | ArrayLike
One = Candidate | int | np.integer
Several = Iterable[One] | Ints
# 800 MB of points.
_MOST_NUMBERS_IN_ONE_ASK = 10**8


class Optimizer:
    """Hands out points to evaluate and takes their results, in any order and from any thread.

    An id can stand for a candidate in every call. A call that raises has changed nothing. As a
    context manager, an optimizer closes itself.

    Args:
        problem: What to optimize.
        algorithm: The default is `auto()`. A stored study that ran another needs one named again.
        budget: How many points the study may ask in all. None keeps a stored budget, or sets none.
        seed: Decides every random choice. None keeps a stored seed, or draws one.
        storage: The study's file, which is created if need be. None keeps the study in memory.
        pending: For a stored study. `"retry"` first hands out what an earlier such optimizer left
            unanswered, and `"keep"` lets several processes share the study.

    Raises:
        StudyMismatch: The stored study has another problem, apart from bounds and limits.
        StudyInUse: Another process has the study open with `pending="retry"`.
        StorageError: The file cannot be used.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min", "stiffness": "max"})
        >>> optimizer = ao.Optimizer(problem, budget=8, seed=1)
        >>> while not optimizer.done:
        ...     candidate = optimizer.ask()
        ...     width = candidate.params["width"]
        ...     optimizer.tell(candidate, {"mass": width, "stiffness": width**3})
        >>> len(optimizer.front())
        8
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm | None = None,
        *,
        budget: int | None = None,
        seed: int | None = None,
        storage: str | os.PathLike[str] | None = None,
        pending: Literal["retry", "keep"] = "retry",
    ) -> None:
        if not isinstance(problem, Problem):
            raise WrongType(f"problem must be an ao.Problem, not {reprlib.repr(problem)}")
        if not isinstance(algorithm, Algorithm | None):
            raise WrongType(
                f"algorithm must be an ao.Algorithm like ao.auto(), not {reprlib.repr(algorithm)}"
            )
        budget = None if budget is None else checks.whole(budget, "budget", at_least=0)
        seed = None if seed is None else checks.whole(seed, "seed", at_least=0)
        checks.one_of(pending, "pending", ("retry", "keep"))
        for function in problem.definitions.absent:
            function({})  # It raises, and says what to do.
        scenarios.require_budget_for_a_design(problem, budget)
        self._algorithm = algorithm or auto()
        self._claims = storage is not None and pending == "retry"
        self._storage: Path | None = None
        self._last_slice: tuple[dict[int, float], Region] | None = None
        self._ledger = Ledger(problem, budget, seed)
        self._ledger.runs.region.require_a_point()
        self._start_search().check_parts()
        if storage is not None:
            name = None if algorithm is None else _description(algorithm)
            self._ledger = FileLedger(storage, problem, budget, seed, name, self._claims)
            self._storage = Path(os.path.realpath(os.path.expanduser(storage)))

    @property
    def problem(self) -> Problem:
        """What is optimized."""
        return self._ledger.runs.problem

    @property
    def algorithm(self) -> Algorithm:
        """The algorithm in force."""
        return self._algorithm

    @property
    def budget(self) -> int | None:
        """How many points the study may ask in all. Retries and added results are free.

        With a `Fidelity` it counts runs of the last level, and a coarse run takes its share of one.
        It can be set, to None too, and is then stored. A lower one takes back nothing that is
        asked or queued.
        """
        return self._ledger.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        budget = None if budget is None else checks.whole(budget, "budget", at_least=0)
        scenarios.require_budget_for_a_design(self.problem, budget)
        with self._ledger.writing():
            self._ledger.budget = budget

    @property
    def seed(self) -> int:
        """The seed in force: given, stored or drawn."""
        return self._ledger.seed

    @property
    def done(self) -> bool:
        """Whether nothing is left to ask. Answers may still be out."""
        with self._ledger.reading() as runs:
            if runs.next_queued(1):
                return False
            if self._budget_left() <= 0 or not self.problem.objectives:
                return True
            if self.problem.scenarios:
                if scenarios.OpenTrials(runs).can_complete(self._budget_left()):
                    return False
                if self._budget_left() < len(self.problem.scenarios):
                    return True
            if runs.designs_left(1):
                return False
            search = self._current_search()
            return not search.repeats(search.context(), 1)

    @property
    def pending(self) -> Batch:
        """The candidates that are asked and not yet answered."""
        with self._ledger.reading() as runs:
            return _batch(runs, runs.where((runs.status == PENDING) & (runs.attempts > 0)))

    @property
    def detached(self) -> Batch:
        """The pending candidates that stay with whoever has them when the study is reopened.

        They are those given to `detach`, and those asked with `pending="keep"` or without storage.
        """
        with self._ledger.reading() as runs:
            ids = runs.where((runs.status == PENDING) & (runs.attempts > 0) & ~runs.claimed)
            return _batch(runs, ids[np.isnan(runs.queued[ids])])

    @property
    def storage(self) -> Path | None:
        """The study's file, or None if the study lives in memory."""
        return self._storage

    @property
    def facts(self) -> MutableMapping[str, Any]:
        """Values by name that are stored with the study, and play no part in the search.

        A value is anything that JSON can hold, and is read as a copy. Names that start with
        `askodemo.` are the package's own.
        """
        return Facts(self._ledger)

    @overload
    def ask(self, n: None = None, *, fixed: Mapping[str, object] | None = None) -> Candidate: ...
    @overload
    def ask(self, n: int, *, fixed: Mapping[str, object] | None = None) -> Batch: ...
    def ask(
        self, n: int | None = None, *, fixed: Mapping[str, object] | None = None
    ) -> Candidate | Batch:
        """Hand out points to evaluate: queued ones first, then new ones.

        Args:
            n: How many. None asks for a single candidate.
            fixed: Values that some variables must have this time, such as the alloy in stock. The
                search chooses the others to suit. Queued points with other values wait.

        Returns:
            A candidate, or with `n` a batch, which is shorter only when little is left to ask.

        Raises:
            Exhausted: A single candidate was asked for, and the study is `done`.
        """
        count = 1 if n is None else checks.whole(n, "n", at_least=0)
        with self._ledger.writing() as runs:
            region = None if fixed is None else self._slice(fixed)
            ids = runs.next_queued(count, region)
            # Coarse runs leave room for more than were sure to fit, so it is counted again.
            while (room := min(count - len(ids), self._budget_left())) > 0:
                if not len(new := self._propose(int(room), count == 1, region)):
                    break
                ids += new.tolist()
            runs.hand_out(np.array(ids, dtype=np.int64), self._claims)
            if n is not None:
                return _batch(runs, np.array(ids, dtype=np.int64))
            if not ids:
                raise self._exhausted(fixed)
            return _batch(runs, np.array(ids))[0]

    @overload
    def tell(self, candidate: One, values: Values) -> None: ...
    @overload
    def tell(self, candidate: Several, values: Sequence[Values] | ArrayLike) -> None: ...
    def tell(self, candidate: One | Several, values: object) -> None:
        """Record a result, or a row for each of several candidates: all of them, or none.

        Telling the same result twice does nothing. NaN or infinity makes the evaluation a failure.

        Args:
            candidate: A candidate or its id, or several.
            values: A mapping by name, whose other keys are kept as extras, or a sequence in the
                order of `problem.outputs`. For several candidates, one such row for each. Rows
                are matched by their `id` if they have one, else by their variables, else by
                position. A variable that contradicts the candidate's gets a warning.

        Raises:
            ConflictingResult: A candidate has another result. `withdraw` that first.

        Example:
            >>> import askodemo as ao
            >>> optimizer = ao.Optimizer(ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min"}))
            >>> optimizer.tell(optimizer.ask(), {"mass": 2.5, "mesh": "fine"})
            >>> optimizer.tell(optimizer.ask(2), [[3.0], [1.5]])
            >>> optimizer.history()["mass"]
            array([2.5, 3. , 1.5])
        """
        with self._ledger.writing() as runs:
            before = len(runs.answers)
            _tell(runs, candidate, values)
            remark = answers.undeclared_noise(runs, runs.answers[before:])
        if remark:
            warn(remark)

    def fail(self, candidate: One | Several, reason: str | BaseException) -> None:
        """Record that an evaluation gave no result. A late `tell` still replaces the failure.

        Args:
            candidate: A candidate or its id, or several.
            reason: Text, or the exception that ended it.
        """
        text = inputs.read_reason(reason)
        with self._ledger.writing() as runs:
            answers.record_failures(runs, inputs.read_id_set(runs, candidate), text)

    def retry(self, ids: One | Several) -> None:
        """Queue failed or pending candidates to be asked next, under their ids and at no budget.

        Args:
            ids: A candidate or its id, or several.
        """
        with self._ledger.writing() as runs:
            chosen = inputs.read_id_set(runs, ids)
            if finished := [id for id in chosen if runs.status[id] == DONE]:
                raise ConflictingResult(
                    f"candidate {finished[0]} has its result; if that is wrong, withdraw it first, "
                    "and to run the design once more, use enqueue(params)"
                )
            runs.enqueue(chosen)
            held = sorted({id for id in chosen if not runs.askable[id]})
        if held:
            warn(
                f"the candidates {reprlib.repr(held)} are now outside the bounds or break a rule, "
                "so they are held back until the problem allows them; to close them, fail them"
            )

    def detach(self, candidates: One | Several) -> None:
        """Note that these candidates run where they outlive this process, as in a batch queue.

        Reopening the study then leaves them pending, rather than handing them out again. Call it
        in one `transaction` with their `ask`, and find them later in `detached`.

        Args:
            candidates: A candidate or its id, or several.
        """
        with self._ledger.writing() as runs:
            ids = np.array(inputs.read_id_set(runs, candidates), dtype=np.int64)
            runs.update(ids, {"claimed": False})

    def enqueue(self, params: Values) -> int:
        """Queue a point to be asked next, known or not. It costs budget.

        Args:
            params: The point by name, or as a vector in which a `Choice` is its index. A `Fidelity`
                that is not named is at its last level.

        Returns:
            Its id. With `scenarios`, it is queued in each, and this is the first id.
        """
        inputs.require_no_frame(params, "to queue its rows, use plan(frame)")
        params = scenarios.split_scenario(self.problem, params)[0]
        x = read_point(self.problem, at_truth(self.problem, params))
        with self._ledger.writing() as runs:
            x = inputs.askable(runs, x)
            cost = runs.levels.costs[runs.levels.of(x)[0]] * len(self.problem.constants.scenarios)
            if self.budget is not None and runs.spent + cost > self.budget:
                raise self._exhausted()
            columns = {"x": x, "design": design_keys(runs.cube, x), "origin": "enqueued"}
            ids = runs.append(scenarios.in_every_scenario(runs, NewRuns(columns)), ENQUEUED)
            runs.enqueue(ids)
            return int(ids[0])

    def plan(self, kind: plans.Kind, count: int | None = None) -> Ints:
        """Queue a design of experiments, to be asked next.

        Its runs cost budget, and take the place of the search's first design. With objectives, the
        search goes on after them. A design that the study has is not run again, so a finer plan
        builds on a coarser one.

        The same call queues nothing the second time. Only a study with no objective runs its plan
        anew after a change, such as wider bounds or `outdate`.

        Args:
            kind: `"grid"`, `"latin"`, `"sobol"`, `"orthogonal"`, or `"one-at-a-time"`, which varies
                the first enqueued design, or else the centre. Or a table of designs: a list of
                dicts, a dict of lists, a data frame, `Results`, or a CSV or Excel file's path.
            count: For `"latin"` and `"sobol"`, the runs: by default ten for each variable. For the
                others, the levels of a variable: by default 3, or more for a grid that would be too
                small to explain, or for `"orthogonal"` a prime that suits the variables. Designs
                that break a rule are left out of these, with a warning. A grid takes every label of
                a `Choice`.

        Returns:
            The ids of the plan's runs. With `scenarios`, those of each design's first.

        Raises:
            InvalidInput: The plan is too large, or does not fit the budget. It says by how much.

        Example:
            >>> import askodemo as ao
            >>> problem = ao.Problem({"width": ao.Real(1, 5)}, outputs=["mass"])
            >>> optimizer = ao.Optimizer(problem)
            >>> optimizer.plan("grid", 3)
            array([0, 1, 2])
            >>> optimizer.ask(10).x.ravel()
            array([1., 3., 5.])
        """
        with self._ledger.writing() as runs:
            return plans.queue(runs, kind, count, self.budget, self.seed)

    def add(self, params: Values, values: Values) -> int:
        """Record a result from earlier work, at no budget.

        The same row twice counts once. The same point with other values is a replicate.

        Args:
            params: The point by name, or as a vector. A value that was rounded from a level or
                past a bound is moved back. One that is really outside gets a warning, and the row
                stays off the front. With `scenarios`, it names one as `scenario`, or by its values.
            values: Its result, as `tell` takes it.

        Returns:
            The row's id.
        """
        inputs.require_no_frame(
            params, "use frame.to_csv(path, index=False) and ao.tell_csv(optimizer, path)"
        )
        params, said = scenarios.split_scenario(self.problem, params)
        x = read_point(self.problem, params)
        answer = inputs.read_answer(self.problem, values)
        if self.problem.scenarios:
            answer = answer._replace(scenario=scenarios.scenario_of(self.problem, said))
        # A table's row comes as an `Answer`. Its reader has snapped it, and counts the equal ones.
        is_from_table = isinstance(values, inputs.Answer)
        if not is_from_table:
            x = snapped(self.problem, x)
        with self._ledger.writing() as runs:
            before = len(runs.answers)
            id = answers.add_result(runs, x, answer)
            remark = answers.undeclared_noise(runs, runs.answers[before:])
            is_dropped = runs.status[id] == DONE and len(runs.answers) == before
        if is_dropped and self.problem.noise and not is_from_table:
            remark = (
                f"result {id} has this point and these values already, so they count once; if this "
                "is another measurement that happens to agree, enqueue(params) and tell it"
            )
        if remark:
            warn(remark)
        return id

    def withdraw(self, ids: One | Several, reason: str) -> Change | None:
        """Take wrong results out of the front and the search, in every process at once.

        The rows become failures that teach nothing, so `tell` can correct them and `retry` can run
        them again. Their old values stay in the study, and show among the extras. Until `retry`,
        telling the same values again only warns.

        Args:
            ids: A candidate or its id, or several. None may be pending.
            reason: Why, for the study's log.

        Returns:
            The change, or None if there was nothing left to withdraw.

        Example:
            >>> import askodemo as ao
            >>> optimizer = ao.Optimizer(ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min"}))
            >>> optimizer.tell(optimizer.ask(2), [[2.5], [0.003]])
            >>> print(optimizer.withdraw(1, "in tonnes"))
            Withdrew 1 result. Results that still count: 1 of 1.
            >>> optimizer.tell(1, [3.0])
        """
        text = changes.read_reason(reason)
        with self._ledger.writing() as runs:
            return changes.withdraw(runs, inputs.read_id_set(runs, ids), text)

    def outdate(self, reason: str) -> Change:
        """Say that the simulator or the world has changed.

        Every result so far, and those still out, leave the front and go on guiding the search.
        Their points may be asked again. The budget is not refunded.

        Args:
            reason: What has changed, for the study's log.

        Returns:
            The change.
        """
        text = changes.read_reason(reason)
        with self._ledger.writing() as runs:
            return changes.outdate(runs, text, self._current_search().context().archive.ids)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Makes the calls in a `with` block take effect together, or on an exception not at all.

        Other threads wait until the block ends. Another asyncio task cannot wait, so a call of its
        own that would change the study raises `StudyInUse`.

        Returns:
            The context manager. Blocks may be nested.
        """
        with self._ledger.writing():
            yield

    def history(self) -> Results:
        """All that the study holds.

        Returns:
            Every evaluation by id, failed and pending ones too.
        """
        with self._ledger.reading() as runs:
            return results_of(runs, self.budget, self._storage)

    def front(self) -> Results:
        """The best trade-offs so far.

        Returns:
            Every feasible, current result that no other dominates.
        """
        return self.history().nondominated()

    def archive(self) -> Results:
        """The results that the algorithm keeps as its best.

        Returns:
            One for each ε-box, or the least violating if none is feasible. With `noise`, they
            hold the same estimates as the front.
        """
        with self._ledger.reading() as runs:
            results = with_estimates(self.history())
            search = self._current_search()
            if self.problem.noise:
                search = _search_on_estimates(search, results)
            context = search.context()
            if not context.archive:
                return results.nondominated()
            if self.problem.noise:
                members = np.isin(runs.design[results.ids], runs.design[context.archive.ids])
                results = by_design(results[members & results.counting])
            else:
                results = by_design(results[np.sort(context.archive.ids)])
            box_size = getattr(self._algorithm.archive, "box_size", None)
            return attrs.evolve(
                results, epsilon=box_size and read_only(np.array(box_size(context)))
            )

    def population(self) -> Results:
        """The results that the algorithm breeds from.

        Returns:
            Its members in their order, as they were measured.
        """
        with self._ledger.reading():
            return self.history()[self._current_search().context().population.ids]

    def close(self) -> None:
        """Release the storage. Results can still be read."""
        self._ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise WrongType(
            "an optimizer cannot be pickled or copied; send its candidates to other processes, "
            'and keep the study with storage="study.db"'
        )

    def _current_search(self) -> Search:
        ledger = self._ledger
        search = self._search
        same_table = search.runs is ledger.runs and search.version == ledger.runs.version
        return search if same_table and search.budget == ledger.budget else self._start_search()

    def _start_search(self) -> Search:
        ledger = self._ledger
        search = Search(ledger.runs, self._algorithm, ledger.budget, ledger.seed)
        self._reserve = Reserve(search)
        self._search = search
        return search

    def _propose(self, count: int, is_single: bool, region: Region | None) -> Ints:
        if not self.problem.objectives:
            return np.empty(0, dtype=np.int64)
        search = self._current_search()
        if is_single and region is None and (ids := self._reserve.append_next()) is not None:
            return ids
        most = _MOST_NUMBERS_IN_ONE_ASK // len(self.problem.variables)
        if count > most and (self.problem.noise or search.runs.designs_left(count) > most):
            raise InvalidInput(f"{count} candidates are too many at once; ask for {most} at most")
        return search.propose(count, region)

    def _slice(self, fixed: Mapping[str, object]) -> Region | None:
        """The latest is kept, since finding the points that rules allow takes a moment."""
        values = read_fixed(self.problem, fixed)
        if values and (self._last_slice is None or self._last_slice[0] != values):
            self._last_slice = values, slice_of(self.problem, self._ledger.runs.cube, values)
        return self._last_slice[1] if values and self._last_slice else None

    def _budget_left(self) -> float:
        """Return how many runs of the truth still fit."""
        ledger = self._ledger
        return math.inf if ledger.budget is None else (ledger.budget - ledger.runs.spent) // 1

    def _exhausted(self, fixed: Mapping[str, object] | None = None) -> Exhausted:
        if self._budget_left() < len(self.problem.constants.scenarios):
            return Exhausted(f"the budget of {self.budget} is spent; set a larger one")
        if fixed:
            return Exhausted(f"no point with {dict(fixed)} is left to ask; fix other values")
        if not self.problem.objectives:
            return Exhausted(
                "nothing is queued, and the problem has no objective to search for; "
                "queue points with plan(), or add an objective"
            )
        return Exhausted("every point of the space has been asked; loop while not optimizer.done")


def _tell(runs: Runs, candidates: Any, values: object) -> None:
    problem = runs.problem
    if isinstance(candidates, Candidate) or is_one(candidates):
        candidates = [candidates]
        ids = [inputs.read_id(runs, candidates[0])]
        rows = [inputs.read_answer(problem, values)]
    else:
        candidates = list(candidates) if isinstance(candidates, Iterator) else candidates
        ids = inputs.read_ids(runs, candidates)
        if (table := inputs.plain_table(runs, ids, values)) is not None:
            runs.finish(np.array(ids, dtype=np.int64), table)
            return
        rows = inputs.read_answers(problem, values, len(ids))
        if inputs.looks_reordered(problem, candidates, ids, values):
            warn(
                "the rows' index is out of order, but they have no id and no variable, so they are "
                "taken as they stand; if that is wrong, withdraw them, and name the index 'id'"
            )
    attempts = [getattr(candidate, "attempt", math.inf) for candidate in candidates]
    answers.record_answers(runs, ids, matched(runs, ids, rows), attempts)


def _search_on_estimates(search: Search, results: Results) -> Search:
    """Return a search whose parts see the estimates that the front has."""
    problem = results.problem
    values = np.column_stack([quantity_column(results, name) for name in problem.quantities])
    excess = cautious_excess(problem, values, standard_errors_of(results))
    columns = columns_of(search.runs, lambda ids: values[ids], lambda ids: excess[ids])
    return Search(search.runs, search.algorithm, search.budget, search.seed, columns)


def _batch(runs: Runs, ids: Ints) -> Batch:
    return Batch(
        runs.problem,
        ids,
        runs.x.take(ids, axis=0),
        runs.attempts[ids].tolist(),
        runs.scenario[ids].tolist(),
    )


def _description(algorithm: Algorithm) -> str:
    return DEFAULT_ALGORITHM if algorithm == auto() else repr(algorithm)
