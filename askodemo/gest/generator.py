"""The standard's `suggest` and `ingest`, as `ask`, `tell` and `add`."""

import copy
import functools
import os
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Literal, Protocol, Self

import gest_api
from gest_api.vocs import VOCS

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.gest.ingestion import ingest, without_foreign_ids
from askodemo.gest.vocs import problem_of
from askodemo.parts.roles import Algorithm
from askodemo.space.definitions import Definition
from askodemo.study.fingerprint import warn_if_changed
from askodemo.study.optimizer import Optimizer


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
        twin._latest_copy, self._latest_copy = None, twin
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
        ingest(self._reopened(), checks.listed(results, "results"), self._constants)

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
        self.ingest(without_foreign_ids(self._reopened(), new_data.to_dict(orient="records")))

    def finalize(self) -> None:
        """Releases the storage. The optimizer's results can still be read."""
        if self._optimizer is not None and self._storage is not None:
            self._optimizer.close()
            self._finalized = True

    def _reopened(self) -> Optimizer:
        """libEnsemble finalizes after each run, and users run again with the same generator."""
        if self._finalized:
            self._optimizer, self._finalized = None, False
        return self.optimizer
