"""Points that wait for an evaluation."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike

from askodemo.arrays import Floats, Ints, read_only
from askodemo.pickling import PlainPickle
from askodemo.space.problem import Problem, params_of


class Candidate(PlainPickle):
    """One point to evaluate, as `Optimizer.ask` makes it. `np.asarray(candidate)` is its `x`.

    It can be pickled, and so sent to another process.

    Args:
        problem: The study's problem.
        id: Its row in the study.
        x: The point in the user's units.
        attempt: How often it has been handed out.
        scenario: The name of its scenario, if the problem has any.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"ribs": ao.Integer(4, 4)}, {"mass": "min"})
        >>> ao.Optimizer(problem).ask()
        Candidate(id=0, params={'ribs': 4})
    """

    __slots__ = ("_attempt", "_id", "_problem", "_scenario", "_worker", "_x")

    def __init__(
        self, problem: Problem, id: int, x: Floats, attempt: int, scenario: str | None = None
    ) -> None:
        self._scenario = scenario or None
        self._problem = problem
        self._id = id
        self._x = read_only(x)
        self._attempt = attempt
        self._worker = 0

    @property
    def id(self) -> int:
        """Its row in the study. The id can stand for the candidate in every call."""
        return self._id

    @property
    def x(self) -> Floats:
        """The point in the user's units. A `Choice` is its index."""
        return self._x

    @property
    def params(self) -> dict[str, Any]:
        """The point by name, as Python floats, ints and labels. Its scenario's values follow."""
        return {
            **params_of(self._problem, self._x),
            **self._problem.scenarios.get(self._scenario or "", {}),
        }

    @property
    def scenario(self) -> str | None:
        """The name of the scenario to run the point in, or None in a problem without any."""
        return self._scenario

    @property
    def attempt(self) -> int:
        """How often it has been handed out, this time included."""
        return self._attempt

    @property
    def worker(self) -> int:
        """In `run`, a number below `workers` that no other running evaluation has. Elsewhere 0."""
        return self._worker

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self._x, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        same_id = isinstance(other, Candidate) and self._id == other._id
        return same_id and np.array_equal(self._x, np.asarray(other))

    def __hash__(self) -> int:
        return hash(self._id)

    def __getstate__(self) -> dict[str, Any]:
        return {name.lstrip("_"): getattr(self, name) for name in Candidate.__slots__}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        Candidate.__init__(self, **{key: each for key, each in state.items() if key != "worker"})
        self._worker = state.get("worker", 0)

    def __repr__(self) -> str:
        return f"Candidate(id={self._id}, params={self.params})"


def on_worker(candidate: Candidate, worker: int) -> Candidate:
    placed = copy.copy(candidate)
    placed._worker = worker
    return placed


class Batch(PlainPickle, Sequence[Candidate]):
    """A sequence of candidates, as `Optimizer.ask(n)` makes it. `np.asarray(batch)` is its `x`.

    Args:
        problem: The study's problem.
        ids: Each candidate's row in the study.
        x: The points in the user's units, one in each row.
        attempts: How often each has been handed out.
        scenarios: The name of each one's scenario, if the problem has any.
    """

    __slots__ = ("_attempts", "_ids", "_problem", "_scenarios", "_x")

    def __init__(
        self,
        problem: Problem,
        ids: Ints,
        x: Floats,
        attempts: list[int],
        scenarios: list[str] | None = None,
    ) -> None:
        self._scenarios = scenarios or [""] * len(ids)
        self._problem = problem
        self._ids = read_only(ids)
        self._x = read_only(x)
        self._attempts = attempts

    @property
    def ids(self) -> Ints:
        """Each candidate's id."""
        return self._ids

    @property
    def x(self) -> Floats:
        """Of shape (candidates, variables)."""
        return self._x

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch": ...
    def __getitem__(self, index: int | slice) -> "Candidate | Batch":
        rest: Any = self._x[index], self._attempts[index], self._scenarios[index]
        if isinstance(index, slice):
            return Batch(self._problem, self._ids[index], *rest)
        return Candidate(self._problem, int(self._ids[index]), *rest)

    def __iter__(self) -> Iterator[Candidate]:
        return (self[index] for index in range(len(self)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self._x, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Batch | list | tuple) and list(self) == list(other)

    def __getstate__(self) -> dict[str, Any]:
        return {name.lstrip("_"): getattr(self, name) for name in Batch.__slots__}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        Batch.__init__(self, **state)

    def __repr__(self) -> str:
        return f"Batch(ids={self._ids})"


def labels_of(candidate: Candidate) -> dict[str, Any]:
    """Return the candidate's `params`, without its scenario's arrays."""
    return {
        name: each for name, each in candidate.params.items() if not isinstance(each, np.ndarray)
    }
