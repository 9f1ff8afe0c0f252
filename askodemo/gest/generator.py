"""The standard's `suggest` and `ingest`, as `ask`, `tell` and `add`."""

import copy
import functools
import math
import os
import reprlib
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Literal, Protocol, Self

import gest_api
import numpy as np
from gest_api.vocs import VOCS

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, UnknownCandidate, WrongType
from askodemo.gest.vocs import problem_of
from askodemo.parts.roles import Algorithm
from askodemo.space.definitions import Definition
from askodemo.space.points import read_point
from askodemo.study.fingerprint import warn_if_changed
from askodemo.study.optimizer import Optimizer
from askodemo.user_warnings import warn

# A framework may keep a variable in single precision.
_ROUNDING = 1e-6
_FIX = 'for earlier work leave "_id" out, or in libEnsemble\'s H0 set it to -1'


class DataFrame(Protocol):
    """What is needed of a pandas table."""

    def to_dict(self, orient: Literal["records"]) -> Sequence[Mapping[str, object]]: ...


class Generator(gest_api.Generator):  # type: ignore[misc]
    """An `Optimizer` as a gest-api generator, for libEnsemble and Xopt.

    Xopt works on a deep copy of its generator. The original then shows the same study as the copy.

    Args:
        vocs: The variables, objectives, constraints and constants.
        algorithm: The search. The default is `ao.auto()`.
        budget: How many points may be suggested. Better left to the framework.
        seed: Makes the suggestions repeatable.
        storage: The study's file. Without one, the study lives in memory.
        pending: As for `ao.Optimizer`: `"retry"` first suggests what an earlier run left
            unanswered, and `"keep"` lets several processes share the study.
        derived: As for `ao.Problem`. An objective or constraint of `vocs` that is defined here
            need not be in the results.
        rules: As for `ao.Problem`. Formulas may use the numeric constants of `vocs`.

    Attributes:
        vocs: As given.
        returns_id: True, since each suggestion has an `"_id"`.

    Example:
        >>> import askodemo as ao
        >>> from gest_api.vocs import VOCS
        >>> from askodemo.gest import Generator
        >>> vocs = VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"})
        >>> generator = Generator(vocs, ao.eps_demo(), seed=1)
        >>> points = generator.suggest(3)
        >>> generator.ingest([p | {"f": p["x"], "g": p["x"]} for p in points])
        >>> len(generator.optimizer.front())
        3
    """

    returns_id = True
    _latest_copy: "Generator | None" = None

    def __init__(
        self,
        vocs: VOCS,
        algorithm: Algorithm | None = None,
        *,
        budget: int | None = None,
        seed: int | None = None,
        storage: str | os.PathLike[str] | None = None,
        pending: Literal["retry", "keep"] = "retry",
        derived: Mapping[str, Definition] | None = None,
        rules: Iterable[Definition] | None = None,
    ) -> None:
        problem = problem_of(vocs, derived, rules)
        super().__init__(vocs)
        self.vocs = vocs
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        self._open = functools.partial(
            Optimizer, problem, algorithm, budget=budget, seed=seed, pending=pending
        )
        # Bad arguments are reported here, and not later from inside a framework's worker.
        self._open()
        self._storage = storage
        self._optimizer: Optimizer | None = None
        self._finalized = False

    @property
    def optimizer(self) -> Optimizer:
        """The study. It is opened on first use, so a framework can first send it to a worker."""
        if self._latest_copy is not None:
            return self._latest_copy.optimizer
        if self._optimizer is None:
            self._optimizer = self._open(storage=self._storage)
            self._compare_constants(self._optimizer)
        return self._optimizer

    def _compare_constants(self, optimizer: Optimizer) -> None:
        digests = {
            f"the constant {name!r}": value if isinstance(value, str) else repr(float(value))
            for name, value in self._constants.items()
            if isinstance(value, str | Real)
        }
        if digests:
            warn_if_changed(optimizer, digests)

    def __deepcopy__(self, memo: object) -> Self:
        # A study that exists cannot be doubled. An unused generator may serve several runs.
        if self._storage is not None or self._optimizer is not None:
            return self
        twin = copy.copy(self)
        twin._latest_copy = None
        self._latest_copy = twin
        return twin

    def _validate_vocs(self, vocs: VOCS) -> None:
        problem_of(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, object]]:
        """Asks for points to evaluate.

        Args:
            num_points: How many. The default is one.

        Returns:
            Exactly that many dicts, each with the variables, the constants and an `"_id"`.

        Raises:
            ValueError: The budget or a finite space has fewer left. Then none is asked.
        """
        count = 1 if num_points is None else checks.whole(num_points, "num_points", at_least=0)
        optimizer = self._reopened()
        with optimizer.transaction():
            batch = optimizer.ask(count)
            if len(batch) < count:
                raise InvalidInput(
                    f"cannot suggest {count} points: the budget or the space has {len(batch)} "
                    "left; ask for fewer, or leave the budget to the framework"
                )
        return [{**each.params, **self._constants, "_id": each.id} for each in batch]

    def ingest(self, results: Sequence[Mapping[str, object]]) -> None:
        """Takes all the results, or none. One that was never suggested is earlier work.

        Args:
            results: A dict for each evaluation, with its variables and its outputs, and the
                `"_id"` of its suggestion if it had one.
        """
        _ingest(self._reopened(), checks.listed(results, "results"), self._constants)

    def generate(self, n_candidates: int) -> list[dict[str, object]]:
        """`suggest`, under the name that `AsynchronousXopt` calls.

        Args:
            n_candidates: How many points.

        Returns:
            What `suggest` returns.
        """
        return self.suggest(n_candidates)

    def add_data(self, new_data: DataFrame | None) -> None:
        """Takes the table of `Xopt(data=...)`, which may come from this study or from another.

        Args:
            new_data: A pandas table with a row for each evaluation. A row whose `"_id"` and point
                are not those of a suggestion is earlier work.
        """
        if new_data is None:
            return
        if not hasattr(new_data, "to_dict"):
            raise WrongType(f"new_data must be a pandas DataFrame, not {reprlib.repr(new_data)}")
        self.ingest(_without_foreign_ids(self._reopened(), new_data.to_dict(orient="records")))

    def finalize(self) -> None:
        """Releases the storage. The optimizer's results can still be read."""
        if self._optimizer is not None and self._storage is not None:
            self._optimizer.close()
            self._finalized = True

    def _reopened(self) -> Optimizer:
        """libEnsemble finalizes after each run, and users run again with the same generator."""
        if self._finalized:
            self._optimizer = None
            self._finalized = False
        return self.optimizer


def _ingest(optimizer: Optimizer, rows: Sequence[object], constants: Mapping[str, object]) -> None:
    with optimizer.transaction():
        waiting = {candidate.id: candidate.x for candidate in optimizer.pending}
        for number, row in enumerate(rows):
            with checks.located(f"result {number}"):
                _take(optimizer, row, constants, waiting)
    for cause in islice(_other_constants(rows, constants), 1):
        warn(f"{cause}, so the front may mix two problems; withdraw it if it does not belong")


def _other_constants(rows: Sequence[object], constants: Mapping[str, object]) -> Iterator[str]:
    for number, row in enumerate(rows):
        for name, value in constants.items():
            told = row.get(name) if isinstance(row, Mapping) else None
            if isinstance(told, Real) and isinstance(value, Real):
                differs = abs(float(told) - float(value)) > _ROUNDING * abs(float(value))
            else:
                differs = isinstance(told, str) and isinstance(value, str) and told != value
            if differs:
                yield f"result {number} has {name} = {told!r}, but the constant is {value!r}"


def _without_foreign_ids(
    optimizer: Optimizer, rows: Sequence[Mapping[str, object]]
) -> list[Mapping[str, object]]:
    """The rows, with `"_id"` blanked where it does not name that point in this study."""
    points = optimizer.history().x
    variables = optimizer.problem.variables

    def is_ours(row: Mapping[str, object]) -> bool:
        try:
            id = _id_of(row)
            (x,) = read_point(optimizer.problem, {k: row[k] for k in variables if k in row})
        except InvalidInput:  # `ingest` says which row is wrong
            return False
        return id is not None and 0 <= id < len(points) and _same_point(x, points[id])

    return [row if is_ours(row) else {**row, "_id": None} for row in rows]


def _same_point(x: Floats, asked: Floats) -> bool:
    return bool(np.allclose(x, asked, rtol=_ROUNDING, atol=0))


def _take(
    optimizer: Optimizer, row: object, constants: Container[str], waiting: dict[int, Floats]
) -> None:
    if not isinstance(row, Mapping):
        raise WrongType(f"it must be a dict of inputs and outputs, not {reprlib.repr(row)}")
    variables = optimizer.problem.variables
    params = {name: row[name] for name in variables if name in row}
    (x,) = read_point(optimizer.problem, params)
    values = {
        name: value
        for name, value in row.items()
        if name != "_id" and name not in variables and name not in constants
    }
    id = _id_of(row)
    if id is None:
        # Some frameworks drop ids. A suggestion left pending would be evaluated again on resume.
        id = next((id for id, asked in waiting.items() if np.array_equal(asked, x)), None)
    else:
        _check_point(optimizer, id, x, waiting)
    failure = _xopt_failure(row)
    if id is None:
        optimizer.add(
            params, dict.fromkeys(optimizer.problem.outputs, math.nan) if failure else values
        )
        return
    if failure:
        optimizer.fail(id, failure)
    else:
        optimizer.tell(id, values)
    waiting.pop(id, None)


def _xopt_failure(row: Mapping[str, object]) -> str | None:
    """Xopt passes on an evaluation that raised, with its traceback and without outputs."""
    flag = row.get("xopt_error")
    if not (isinstance(flag, bool | np.bool_) and flag):
        return None
    trace = str(row.get("xopt_error_str", "")).strip() or "the evaluation raised an error"
    cause = trace.rpartition("\n")[2]
    return trace if cause == trace else f"{cause}\n{trace}"


def _id_of(row: Mapping[str, object]) -> int | None:
    """A table marks a row without an id by None or NaN."""
    id = row.get("_id")
    if id is None or (isinstance(id, float | np.floating) and math.isnan(id)):
        return None
    return checks.whole(id, '"_id"')


def _check_point(optimizer: Optimizer, id: int, x: Floats, waiting: dict[int, Floats]) -> None:
    """Ids count from 0 in every study, so one from another run can look like ours."""
    if (asked := waiting.get(id)) is None:
        points = optimizer.history().x
        if not 0 <= id < len(points):
            raise UnknownCandidate(f'this generator never suggested "_id" {id}; {_FIX}')
        asked = points[id]
    if not _same_point(x, asked):
        raise UnknownCandidate(f'this generator suggested another point as "_id" {id}; {_FIX}')
