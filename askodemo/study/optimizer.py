"""The ask/tell interface."""

import math
import os
import reprlib
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Literal, NoReturn, Self, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.analysis.changes import Change
from askodemo.analysis.results import Results
from askodemo.analysis.statuses import DONE
from askodemo.arrays import Ints
from askodemo.errors import ConflictingResult, Exhausted, InvalidInput, WrongType
from askodemo.parts import returns
from askodemo.parts.children import Children
from askodemo.parts.recipes import auto
from askodemo.parts.roles import Algorithm
from askodemo.space.points import at_truth, is_one, read_point
from askodemo.space.problem import Problem
from askodemo.study import changing, inputs
from askodemo.study.answers import EarlierWork, record_answer, record_answers, record_failures
from askodemo.study.archiving import archive_of
from askodemo.study.averaging import ReplicateGroups, undeclared_noise
from askodemo.study.candidate import Batch, Candidate
from askodemo.study.change_log import as_change
from askodemo.study.facts import Facts
from askodemo.study.file_ledger import DEFAULT_ALGORITHM, FileLedger
from askodemo.study.history import BRED, DESIGN, ENQUEUED, History
from askodemo.study.ledger import Ledger
from askodemo.study.matching import matched, snapped
from askodemo.study.proposals import append_proposals, append_with_replicates
from askodemo.study.replicates import Replicates
from askodemo.study.reruns import Reruns, still_wanted
from askodemo.study.reserve import Reserve
from askodemo.study.search import Search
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
        self._problem, self._algorithm = problem, algorithm or auto()
        self._storage: Path | None = None
        self._claims = storage is not None and pending == "retry"
        self._ledger = Ledger(problem, budget, seed)
        for function in problem.definitions.absent:
            function({})  # It raises, and says what to do.
        self._ledger.history.region.require_a_point()
        self._earlier_work = EarlierWork(self._ledger.history)
        self._derive()
        self._search.check_parts()
        if storage is not None:
            name = None if algorithm is None else _description(algorithm)
            self._ledger = FileLedger(storage, problem, budget, seed, name, self._claims)
            # An equal problem, which also knows the labels that only old rows have.
            self._problem = self._ledger.history.problem
            self._storage = Path(os.path.realpath(os.path.expanduser(storage)))
        self._design_checked = False

    @property
    def problem(self) -> Problem:
        """What is optimized."""
        return self._problem

    @property
    def algorithm(self) -> Algorithm:
        """The algorithm in force."""
        return self._algorithm

    @property
    def budget(self) -> int | None:
        """How many points the study may ask in all. Retries and added results are free.

        With a `Fidelity` it counts runs of the last level, and a coarse run takes its share of one.
        """
        return self._ledger.budget

    @property
    def seed(self) -> int:
        """The seed in force: given, stored or drawn."""
        return self._ledger.seed

    @property
    def done(self) -> bool:
        """Whether nothing is left to ask. Answers may still be out."""
        with self._ledger.reading():
            return not self._history().queued(1) and self._room() <= 0

    @property
    def pending(self) -> Batch:
        """The candidates that are asked and not yet answered."""
        with self._ledger.reading():
            history = self._history()
            return self._batch([id for id in sorted(history.pending) if history.attempts[id]])

    @property
    def detached(self) -> Batch:
        """The pending candidates that stay with whoever has them when the study is reopened.

        They are those given to `detach`, and those asked with `pending="keep"` or without storage.
        """
        with self._ledger.reading():
            return self._batch(self._history().unclaimed())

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
    def ask(self, n: None = None) -> Candidate: ...
    @overload
    def ask(self, n: int) -> Batch: ...
    def ask(self, n: int | None = None) -> Candidate | Batch:
        """Hand out points to evaluate: queued ones first, then new ones.

        Args:
            n: How many. None asks for a single candidate.

        Returns:
            A candidate, or with `n` a batch, which is shorter only when little is left to ask.

        Raises:
            Exhausted: A single candidate was asked for, and the study is `done`.
        """
        count = 1 if n is None else checks.whole(n, "n", at_least=0)
        with self._ledger.writing():
            history = self._history()
            ids = history.queued(count) if history.queue else []
            if (fresh := min(count - len(ids), self._room())) > 0:
                if not self._design_checked:
                    self._check_design()
                ids += self._append_proposals(int(fresh))
                # Coarse runs leave room for more than were sure to fit.
                while history.costs and (fresh := min(count - len(ids), self._room())) > 0:
                    history.put_in_queue(ids)
                    ids += self._append_proposals(int(fresh))
            if n is None and not ids:
                raise self._exhausted()
            history.hand_out(ids, self._claims)
            if n is not None:
                return self._batch(ids)
            (id,) = ids
            return Candidate(history.problem, id, history.x[id].copy(), history.attempts[id])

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
        with self._ledger.writing():
            self._tell(candidate, values)
            remark = undeclared_noise(self._groups)
        if remark:
            warn(remark)

    def fail(self, candidate: One | Several, reason: str | BaseException) -> None:
        """Record that an evaluation gave no result. A late `tell` still replaces the failure.

        Args:
            candidate: A candidate or its id, or several.
            reason: Text, or the exception that ended it.
        """
        text = inputs.read_reason(reason)
        with self._ledger.writing():
            history = self._history()
            record_failures(history, inputs.read_id_set(history, candidate), text)

    def retry(self, ids: One | Several) -> None:
        """Queue failed or pending candidates to be asked next, under their ids and at no budget.

        Args:
            ids: A candidate or its id, or several.
        """
        with self._ledger.writing():
            history = self._history()
            chosen = inputs.read_id_set(history, ids)
            if finished := [id for id in chosen if history.status[id] == DONE]:
                raise ConflictingResult(
                    f"candidate {finished[0]} has its result; if that is wrong, withdraw it first, "
                    "and to run the design once more, use enqueue(params)"
                )
            history.put_in_queue(chosen)
            held = sorted({*chosen} - {*history.askable(chosen)})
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
        with self._ledger.writing():
            history = self._history()
            history.drop_claims(inputs.read_id_set(history, candidates))

    def enqueue(self, params: Values) -> int:
        """Queue a point to be asked next, known or not. It costs budget.

        Args:
            params: The point by name, or as a vector in which a `Choice` is its index. A `Fidelity`
                that is not named is at its last level.

        Returns:
            Its id.
        """
        x = read_point(self._problem, at_truth(self._problem, params))
        with self._ledger.writing():
            history = self._history()
            x = inputs.askable(history, x)
            cost = history.levels.costs[history.levels.of(x)[0]]
            if self.budget is not None and history.spent + cost > self.budget:
                raise self._exhausted()
            ids = history.append(Children(x, origin=ENQUEUED), ENQUEUED)
            history.put_in_queue(ids)
            return ids[0]

    def add(self, params: Values, values: Values) -> int:
        """Record a result from earlier work, at no budget.

        The same row twice counts once. The same point with other values is a replicate.

        Args:
            params: The point by name, or as a vector. A value that was rounded from a level or
                past a bound is moved back. One that is really outside gets a warning, and the row
                stays off the front.
            values: Its result, as `tell` takes it.

        Returns:
            The row's id.
        """
        x = read_point(self._problem, params)
        answer = inputs.read_answer(self._problem, values)
        # A table's row comes as an `Answer`. Its reader has snapped it, and counts those outside.
        if not isinstance(values, inputs.Answer):
            x = snapped(self._problem, x)
        with self._ledger.writing():
            self._history()
            id = self._earlier_work.add(x, answer)
            remark = undeclared_noise(self._groups)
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
        text = changing.read_reason(reason)
        with self._ledger.writing():
            history = self._history()
            after = changing.withdrawn(history, inputs.read_id_set(history, ids), text)
            self._ledger.history = after
            return None if after is history else as_change(after.log[-1])

    def outdate(self, reason: str) -> Change:
        """Say that the simulator or the world has changed.

        Every result so far, and those still out, leave the front and go on guiding the search.
        Their points may be asked again. The budget is not refunded.

        Args:
            reason: What has changed, for the study's log.

        Returns:
            The change.
        """
        text = changing.read_reason(reason)
        with self._ledger.writing():
            history = self._history()
            best = self._search.context().archive.ids.tolist() + still_wanted(history, "again")
            best += still_wanted(history, "archive")
            self._ledger.history = after = changing.outdated(history, text, best)
            return as_change(after.log[-1])

    def transaction(self) -> AbstractContextManager[None]:
        """Makes the calls in a `with` block take effect together, or on an exception not at all.

        Returns:
            The context manager. Blocks may be nested.
        """
        return self._ledger.all_or_none()

    def history(self) -> Results:
        """All that the study holds.

        Returns:
            Every evaluation by id, failed and pending ones too.
        """
        with self._ledger.reading():
            results = results_of(self._history(), self.budget)
        return attrs.evolve(results, study_name=self._storage.stem) if self._storage else results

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
        with self._ledger.reading():
            self._history()
            return archive_of(self._search)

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

    def _history(self) -> History:
        """The ledger's history, with what is derived from it brought in line."""
        ledger, search = self._ledger, self._search
        history = ledger.history
        if (
            history is not search.history
            or history.version != search.version
            or ledger.budget != search.budget
        ):
            self._derive()
        return history

    def _derive(self) -> None:
        ledger = self._ledger
        search = Search(ledger.history, self._algorithm, ledger.budget, ledger.seed)
        self._reserve, self._reruns = Reserve(search), Reruns(search)
        self._groups = ReplicateGroups(ledger.history)
        self._replicates = Replicates(ledger.history, ledger.budget)
        if self._earlier_work.history is not ledger.history:
            self._earlier_work = EarlierWork(ledger.history)
        # Last, since it tells whether all is derived.
        self._search = search

    def _tell(self, candidate: One | Several, values: object) -> None:
        history = self._history()
        if history.earlier_attempts:
            self._tell_by_attempt(candidate, values)
            return
        if isinstance(candidate, Candidate) or is_one(candidate):
            id = inputs.read_id(history, candidate)
            answer = inputs.read_answer(self._problem, values)
            if answer.extras:
                (answer,) = matched(history, [id], [answer])
            record_answer(history, id, answer)
            return
        ids = inputs.read_ids(history, candidate)
        table = inputs.plain_table(self._problem, values, len(ids))
        if table is not None and not self._problem.derived and history.untroubled(ids):
            history.finish_pending(ids, table)
        else:
            answers = inputs.read_answers(self._problem, values, len(ids))
            record_answers(history, ids, matched(history, ids, answers))

    def _tell_by_attempt(self, candidate: object, values: object) -> None:
        if is_one(candidate):
            candidates, answers = [candidate], [inputs.read_answer(self._problem, values)]
        else:
            candidates = checks.listed(candidate, "candidates")
            answers = inputs.read_answers(self._problem, values, len(candidates))
        attempts = [each.attempt if isinstance(each, Candidate) else None for each in candidates]
        ids = inputs.read_ids(self._ledger.history, candidates)
        self._earlier_work.take_told(ids, attempts, matched(self._ledger.history, ids, answers))

    def _budget_left(self) -> float:
        """How many runs of the truth still fit."""
        ledger = self._ledger
        return math.inf if ledger.budget is None else (ledger.budget - ledger.history.spent) // 1

    def _room(self) -> float:
        left, unasked = self._budget_left(), self._search.known.unasked()
        return left if unasked >= left or self._replicates.possible() else unasked

    def _exhausted(self) -> Exhausted:
        if self._budget_left() <= 0:
            return Exhausted(
                f"the budget of {self.budget} is spent; open the study with a larger one"
            )
        return Exhausted("every point of the space has been asked; loop while not optimizer.done")

    def _append_proposals(self, count: int) -> list[int]:
        if count * len(self._problem.variables) > _MOST_NUMBERS_IN_ONE_ASK:
            most = _MOST_NUMBERS_IN_ONE_ASK // len(self._problem.variables)
            raise InvalidInput(f"{count} candidates are too many at once; ask for {most} at most")
        ids = self._reruns.queue(count) if self._reruns else []
        if len(ids) == count:
            return ids
        history, count = self._search.history, count - len(ids)
        if history.problem.noise:
            return ids + append_with_replicates(self._search, self._replicates, count)
        if count == 1 and not ids and (id := self._reserve.append_next()) is not None:
            return [id]
        return ids + append_proposals(self._search, count)

    def _check_design(self) -> None:
        self._design_checked = True
        history = self._ledger.history
        size = returns.design_size(self._algorithm.initializer, self._search.context())
        first = not history.counts[DESIGN] + history.counts[BRED]
        if first and self.budget is not None and self.budget < min(size, history.region.size):
            warn(
                f"the budget of {self.budget} ends inside the initial design of {size} points, so "
                "no search follows; raise the budget, or use ao.auto() or a smaller initializer"
            )

    def _batch(self, ids: list[int]) -> Batch:
        history, rows = self._ledger.history, np.array(ids, dtype=np.int64)
        attempts = [history.attempts[id] for id in ids]
        return Batch(history.problem, rows, history.x.take(rows, axis=0), attempts)


def _description(algorithm: Algorithm) -> str:
    return DEFAULT_ALGORITHM if algorithm == auto() else repr(algorithm)
