"""Ask/tell optimization of several objectives, for expensive simulators."""

import importlib
from typing import TYPE_CHECKING

from askodemo import former_modules
from askodemo.acquisition.expected_hypervolume import ExpectedHypervolume
from askodemo.acquisition.function import Acquisition, Observations
from askodemo.analysis.changes import Change
from askodemo.analysis.results import Results
from askodemo.analysis.surrogate import Prediction, Surrogate
from askodemo.errors import (
    AskodemoError,
    ConflictingResult,
    EvaluationFailed,
    Exhausted,
    FailureStreak,
    InvalidInput,
    MissingExtra,
    MissingName,
    PartError,
    StorageError,
    StudyInUse,
    StudyMismatch,
    UnknownCandidate,
    WrongLength,
    WrongType,
)
from askodemo.space.constraints import AtLeast, AtMost, Between
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Fidelity, Integer, Ordinal, Real
from askodemo.strategies.archives.epsilon_box import EpsilonBoxArchive
from askodemo.strategies.archives.nondominated import ParetoArchive
from askodemo.strategies.children import Children
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.evidence import Evidence
from askodemo.strategies.initializers.orthogonal import OrthogonalInitializer
from askodemo.strategies.initializers.space_filling import SpaceFillingInitializer
from askodemo.strategies.initializers.uniform import RandomInitializer
from askodemo.strategies.populations.dominance_replacement import DominanceReplacement
from askodemo.strategies.populations.one_to_one import OneToOneReplacement
from askodemo.strategies.recipes import auto, eps_demo, eps_moea, eps_odemo, eps_omoea
from askodemo.strategies.returns import breed
from askodemo.strategies.roles import (
    Algorithm,
    Archive,
    Initializer,
    PopulationUpdate,
    Variation,
)
from askodemo.strategies.variations.avoidance import AvoidFailures
from askodemo.strategies.variations.differences import DifferenceSteps
from askodemo.strategies.variations.differential import DifferentialEvolution
from askodemo.strategies.variations.exploration import Exploration
from askodemo.strategies.variations.handover import Handover
from askodemo.strategies.variations.portfolio import Portfolio
from askodemo.strategies.variations.restarts import Restarts
from askodemo.strategies.variations.screening.variation import Screening
from askodemo.strategies.variations.simulated_binary import SimulatedBinaryCrossover
from askodemo.strategies.variations.steps import RandomSteps
from askodemo.study.candidate import Batch, Candidate
from askodemo.study.loading import load
from askodemo.study.optimizer import Optimizer
from askodemo.surrogates.gaussian_process import GaussianProcess
from askodemo.surrogates.model import Model

former_modules.register()

__version__ = "0.2.0"
__all__ = [
    "Acquisition",
    "Algorithm",
    "Archive",
    "AskodemoError",
    "AtLeast",
    "AtMost",
    "AvoidFailures",
    "Batch",
    "Between",
    "Candidate",
    "Change",
    "Children",
    "Choice",
    "Command",
    "ConflictingResult",
    "Context",
    "DifferenceSteps",
    "DifferentialEvolution",
    "DominanceReplacement",
    "EpsilonBoxArchive",
    "EvaluationFailed",
    "Evaluations",
    "Evidence",
    "Exhausted",
    "ExpectedHypervolume",
    "Exploration",
    "FailureStreak",
    "Fidelity",
    "GaussianProcess",
    "Handover",
    "Initializer",
    "Integer",
    "InvalidInput",
    "MissingExtra",
    "MissingName",
    "Model",
    "Observations",
    "OneToOneReplacement",
    "Optimizer",
    "Ordinal",
    "OrthogonalInitializer",
    "ParetoArchive",
    "PartError",
    "PopulationUpdate",
    "Portfolio",
    "Prediction",
    "Problem",
    "RandomInitializer",
    "RandomSteps",
    "Real",
    "Restarts",
    "Results",
    "Screening",
    "SimulatedBinaryCrossover",
    "SpaceFillingInitializer",
    "StorageError",
    "StudyInUse",
    "StudyMismatch",
    "Surrogate",
    "Told",
    "UnknownCandidate",
    "Variation",
    "WrongLength",
    "WrongType",
    "after_seconds",
    "after_stall",
    "auto",
    "breed",
    "eps_demo",
    "eps_moea",
    "eps_odemo",
    "eps_omoea",
    "load",
    "revise",
    "run",
    "tell_csv",
    "write_report",
]

# These load on first use, so that a user's own loop imports no more than it needs.
_HOMES = {
    "Command": "simulators.command",
    "Told": "study.telling",
    "after_seconds": "running.stops",
    "after_stall": "running.stops",
    "revise": "study.revising",
    "run": "running.loop",
    "tell_csv": "study.telling",
    "write_report": "report",
}

if TYPE_CHECKING:
    from askodemo.report import write_report
    from askodemo.running.loop import run
    from askodemo.running.stops import after_seconds, after_stall
    from askodemo.simulators.command import Command
    from askodemo.study.revising import revise
    from askodemo.study.telling import Told, tell_csv
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'askodemo' has no attribute {name!r}")
        return getattr(importlib.import_module(f"askodemo.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
