"""The contract of each role, checked by running the part in studies of every kind."""

import contextlib
import copy
import reprlib
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from askodemo.bayes.acquisition import Acquisition
from askodemo.bayes.screening import Screening
from askodemo.errors import InvalidInput, PartError, StorageError, WrongType
from askodemo.models.model import Model, Regressor
from askodemo.parts.populations import DominanceReplacement
from askodemo.parts.recipes import eps_demo
from askodemo.parts.roles import (
    Archive,
    Initializer,
    PopulationUpdate,
    Variation,
    require_role,
)
from askodemo.parts.steps import RandomSteps
from askodemo.parts.uniform import RandomInitializer
from askodemo.space.problem import Problem
from askodemo.study.optimizer import Optimizer
from askodemo.testing import watchers
from askodemo.testing.trials import Trial, trials
from askodemo.testing.watchers import BrokenRule, Refusal, Watcher

# A part that proposes may fit a model for each point, so it is asked for few.
_FEW = (3, 1, 2, 1)
# A part that keeps results must see more of them than a usual population holds.
_MANY = (30, 1, 100, 2)
_LARGEST_SHORT_ASK = 10


def check_initializer(part: Initializer, problem: Problem | None = None) -> None:
    """Run copies of an `ao.Initializer` in small studies.

    Args:
        part: The part to check.
        problem: Give it if the part fits only that one. Its outputs are made up.

    Raises:
        PartError: If the part breaks the contract of its role. It names the rule.
    """
    _Contract(part, Initializer, "initializer", watchers.InitializerWatcher, _FEW).check(problem)


def check_variation(part: Variation, problem: Problem | None = None) -> None:
    """Run copies of an `ao.Variation` in small studies.

    Args:
        part: The part to check.
        problem: Give it if the part fits only that one. Its outputs are made up.

    Raises:
        PartError: If the part breaks the contract of its role. It names the rule.
    """
    _Contract(part, Variation, "variation", watchers.VariationWatcher, _FEW).check(problem)


def check_archive(part: Archive, problem: Problem | None = None) -> None:
    """Run copies of an `ao.Archive` in small studies.

    Args:
        part: The part to check.
        problem: Give it if the part fits only that one. Its outputs are made up.

    Raises:
        PartError: If the part breaks the contract of its role. It names the rule.
    """
    _Contract(part, Archive, "archive", watchers.ArchiveWatcher, _MANY).check(problem)


def check_population_update(part: PopulationUpdate, problem: Problem | None = None) -> None:
    """Run copies of an `ao.PopulationUpdate` in small studies.

    Args:
        part: The part to check.
        problem: Give it if the part fits only that one. Its outputs are made up.

    Raises:
        PartError: If the part breaks the contract of its role. It names the rule.
    """
    watcher = watchers.PopulationWatcher
    _Contract(part, PopulationUpdate, "population_update", watcher, _MANY).check(problem)


def check_model(part: Model | Regressor, problem: Problem | None = None) -> None:
    """Fit copies of an `ao.Model` or a regressor, and screen with them in small studies.

    Args:
        part: The part to check.
        problem: Give it if the part fits only that one. Its outputs are made up.

    Raises:
        PartError: If the part breaks the contract of its role. It names the rule.
    """
    _check_screening(part, Screening(RandomSteps(), watchers.ModelWatcher(part), 1), problem)


def check_acquisition(part: Acquisition, problem: Problem | None = None) -> None:
    """Screen with copies of an `ao.Acquisition` in small studies.

    Args:
        part: The part to check.
        problem: Give it if the part fits only that one. Its outputs are made up.

    Raises:
        PartError: If the part breaks the contract of its role. It names the rule.
    """
    screening = Screening(RandomSteps(), rounds=1, acquisition=watchers.AcquisitionWatcher(part))
    _check_screening(part, screening, problem)


def _check_screening(part: object, screening: Screening, problem: Problem | None) -> None:
    watcher = watchers.VariationWatcher
    _Contract(screening, Variation, "variation", watcher, _FEW, type(part).__name__).check(problem)


@attrs.frozen
class _Contract:
    part: object
    role: type
    field: str
    watcher: type[Watcher[Any]]
    asks: tuple[int, ...]
    name: str = attrs.Factory(lambda self: type(self.part).__name__, takes_self=True)

    def check(self, problem: Problem | None) -> None:
        require_role(self.part, self.role, "the part")
        if not isinstance(problem, Problem | None):
            raise WrongType(f"problem must be an ao.Problem, not {reprlib.repr(problem)}")
        accepted, refusal = [], None
        for trial in trials(problem):
            try:
                with self._blaming(trial):
                    accepted.append((trial, self._check_calls(trial)))
            except Refusal as error:
                refusal = error
        if not accepted:
            raise InvalidInput(
                f"{self.name} refuses every problem of the check ({refusal}); "
                "pass one that it fits as problem="
            )
        for trial, seen in accepted[:2]:
            with self._blaming(trial):
                self._check_resume(trial, seen)

    def _check_calls(self, trial: Trial) -> list[object]:
        watcher = self.watcher(self.part)
        seen = self._play(trial, watcher)
        if trial.rule == "plain study" and watcher.repeats and all(watcher.repeats):
            raise BrokenRule(
                "new points",
                "all it proposes is known already; a design goes on from context.ask_number, "
                "and a child differs from its parents",
            )
        if watcher.takes_groups and watcher.members:
            singly = self.watcher(self.part, singly=True)
            self._play(trial, singly)
            if any(singly.members[count] != ids for count, ids in watcher.members.items()):
                raise BrokenRule(
                    "grouping",
                    "its members or their order change when newcomers come one at a time; "
                    "remove takes_groups",
                )
        return seen

    def _check_resume(self, trial: Trial, unbroken: list[object]) -> None:
        with tempfile.TemporaryDirectory() as folder:

            def reopened() -> Optimizer:
                return self._open(trial, copy.deepcopy(self.part), Path(folder, "study.db"))

            if list(trial.play(reopened, self._asks(trial))) != unbroken:
                raise BrokenRule(
                    "resume",
                    "a reopened study differs from the unbroken one; keep no state in a class, "
                    "a module or a closure",
                )

    def _play(self, trial: Trial, part: object) -> list[object]:
        kept_open = contextlib.nullcontext(self._open(trial, part))
        return list(trial.play(lambda: kept_open, self._asks(trial)))

    def _asks(self, trial: Trial) -> tuple[int, ...]:
        asks = self.asks if trial.long else [min(n, _LARGEST_SHORT_ASK) for n in self.asks]
        return _start_size(trial), *(trial.asks or asks)

    def _open(self, trial: Trial, part: Any, storage: Path | None = None) -> Optimizer:
        others = attrs.evolve(
            eps_demo(),
            initializer=RandomInitializer(_start_size(trial)),
            population_update=DominanceReplacement(_start_size(trial)),
        )
        return Optimizer(
            trial.problem,
            attrs.evolve(others, **{self.field: part}),
            budget=trial.budget,
            seed=1,
            storage=storage,
            pending="keep",
        )

    @contextlib.contextmanager
    def _blaming(self, trial: Trial) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "the budget of")
                # A numerical failure is allowed, but not on the plainest data.
                plain = trial.rule == "plain study"
                warnings.filterwarnings("error" if plain else "ignore", "screening with")
                yield
        except (Refusal, StorageError):
            raise
        except Exception as error:
            raised = trial.rule, f"it raised {type(error).__name__}: {error}"
            rule, fault = error.args if isinstance(error, BrokenRule) else raised
            raise PartError(
                f"{self.name} breaks the rule {rule!r} in a study with {trial.description}: {fault}"
            ) from error


def _start_size(trial: Trial) -> int:
    return 1 if trial.tiny else 20
