"""The standard's `suggest` and `ingest`, as `ask`, `tell` and `add`."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Literal

import gest_api
from gest_api.vocs import VOCS

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.gest.ingestion import ingest
from askodemo.gest.vocs import problem_of
from askodemo.strategies.roles import Algorithm
from askodemo.study.optimizer import Optimizer


class Generator(gest_api.Generator):  # type: ignore[misc]
    """An `Optimizer` for the problem that `vocs` describes. The other arguments are its own."""

    returns_id = True

    def __init__(
        self,
        vocs: VOCS,
        algorithm: Algorithm | None = None,
        *,
        budget: int | None = None,
        seed: int | None = None,
        storage: str | os.PathLike[str] | None = None,
        pending: Literal["retry", "keep"] = "retry",
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        self._open = functools.partial(
            Optimizer, problem_of(vocs), algorithm, budget=budget, seed=seed, pending=pending
        )
        # Bad arguments are reported here, and not later from inside a framework's worker.
        self._open()
        self._storage = storage
        self._optimizer: Optimizer | None = None
        self._finalized = False

    @property
    def optimizer(self) -> Optimizer:
        """Opened on first use, so that a framework can first send the generator to a worker."""
        if self._optimizer is None:
            self._optimizer = self._open(storage=self._storage)
        return self._optimizer

    def _validate_vocs(self, vocs: VOCS) -> None:
        problem_of(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, object]]:
        """Exactly that many points, or one, each with the constants and an `"_id"`."""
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
        """Takes all the results, or none. One that was never suggested is earlier work."""
        ingest(self._reopened(), checks.listed(results, "results"), self._constants)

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
