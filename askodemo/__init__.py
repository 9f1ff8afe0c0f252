"""Ask/tell optimization of several objectives, for expensive simulators."""

import importlib
from typing import TYPE_CHECKING

from askodemo import former_modules
from askodemo.analysis.results import Results
from askodemo.analysis.surrogate import Prediction, Surrogate
from askodemo.analysis.uncertainty import Uncertainty
from askodemo.bayes.acquisition import Acquisition, ExpectedHypervolume, Observations
from askodemo.bayes.racing import Racing
from askodemo.bayes.screening import Screening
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
from askodemo.models.gp import GaussianProcess
from askodemo.models.model import Model
from askodemo.parts.avoidance import AvoidFailures
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.crowding import CrowdedCrossover, CrowdedSurvival, PairwiseSurvival
from askodemo.parts.decomposition import Decomposition
from askodemo.parts.differences import DifferenceSteps
from askodemo.parts.differential import DifferentialEvolution
from askodemo.parts.epsilon_box import EpsilonBoxArchive
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.every_scenario import EveryScenario
from askodemo.parts.evidence import Evidence
from askodemo.parts.exploration import Exploration
from askodemo.parts.handover import Handover
from askodemo.parts.nondominated import ParetoArchive
from askodemo.parts.orthogonal import OrthogonalInitializer
from askodemo.parts.populations import DominanceReplacement, OneToOneReplacement
from askodemo.parts.portfolio import Portfolio
from askodemo.parts.recipes import (
    auto,
    eps_demo,
    eps_moea,
    eps_odemo,
    eps_omoea,
    gde3,
    moead,
    nsga2,
)
from askodemo.parts.replicates import Replicates
from askodemo.parts.reruns import Reruns
from askodemo.parts.restarts import Restarts
from askodemo.parts.returns import breed
from askodemo.parts.roles import (
    Algorithm,
    Archive,
    Initializer,
    PopulationUpdate,
    Scheduler,
    Variation,
)
from askodemo.parts.simulated_binary import SimulatedBinaryCrossover
from askodemo.parts.space_filling import SpaceFillingInitializer
from askodemo.parts.steps import RandomSteps
from askodemo.parts.uniform import RandomInitializer
from askodemo.pickling import restore as restore
from askodemo.runs.log import Change
from askodemo.space.constraints import AtLeast, AtMost, Between
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Fidelity, Integer, Ordinal, Real
from askodemo.study.candidate import Batch, Candidate
from askodemo.study.optimizer import Optimizer
from askodemo.study.snapshot import load

former_modules.register()

__version__ = "0.3.0"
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
    "Comparison",
    "ConflictingResult",
    "Context",
    "CrowdedCrossover",
    "CrowdedSurvival",
    "Decomposition",
    "DifferenceSteps",
    "DifferentialEvolution",
    "DominanceReplacement",
    "EpsilonBoxArchive",
    "EvaluationFailed",
    "Evaluations",
    "EveryScenario",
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
    "PairwiseSurvival",
    "ParetoArchive",
    "PartError",
    "PopulationUpdate",
    "Portfolio",
    "Prediction",
    "Problem",
    "Racing",
    "RandomInitializer",
    "RandomSteps",
    "Real",
    "Replicates",
    "Reruns",
    "Restarts",
    "Results",
    "Scheduler",
    "Screening",
    "SimulatedBinaryCrossover",
    "SpaceFillingInitializer",
    "StorageError",
    "StudyInUse",
    "StudyMismatch",
    "Surrogate",
    "Told",
    "Uncertainty",
    "UnknownCandidate",
    "Variation",
    "WrongLength",
    "WrongType",
    "after_seconds",
    "after_stall",
    "after_target",
    "auto",
    "breed",
    "compare",
    "eps_demo",
    "eps_moea",
    "eps_odemo",
    "eps_omoea",
    "gde3",
    "load",
    "moead",
    "nsga2",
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
    "after_target": "running.stops",
    "revise": "study.revising",
    "run": "running.loop",
    "tell_csv": "study.telling",
    "compare": "comparing",
    "Comparison": "comparing",
    "write_report": "report",
}

if TYPE_CHECKING:
    from askodemo.comparing import Comparison, compare
    from askodemo.report import write_report
    from askodemo.running.loop import run
    from askodemo.running.stops import after_seconds, after_stall, after_target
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
