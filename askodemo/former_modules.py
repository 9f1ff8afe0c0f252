"""Lets the pickles of releases 1 and 2 load, which name modules that have moved since."""

import sys
from types import ModuleType

_FORMER = (
    "acquisition.expected_hypervolume",
    "analysis.changes",
    "constraints",
    "csv_import.telling",
    "problem",
    "running.command",
    "strategies.archives.epsilon_box",
    "strategies.archives.nondominated",
    "strategies.archives.pareto",
    "strategies.children",
    "strategies.initializers.orthogonal",
    "strategies.initializers.space_filling",
    "strategies.initializers.uniform",
    "strategies.models.gaussian_process",
    "strategies.models.protocol",
    "strategies.populations.dominance_replacement",
    "strategies.populations.one_to_one",
    "strategies.roles",
    "strategies.variations.avoidance",
    "strategies.variations.differences",
    "strategies.variations.differential",
    "strategies.variations.exploration",
    "strategies.variations.handover",
    "strategies.variations.portfolio",
    "strategies.variations.restarts",
    "strategies.variations.screening.variation",
    "strategies.variations.simulated_binary",
    "strategies.variations.steps",
    "study.results",
    "surrogates.estimates",
    "surrogates.gaussian_process",
    "surrogates.kernel",
    "surrogates.regression",
    "surrogates.regression_prior",
    "variables",
)
# Python imports a module's packages first, so those that are gone need stand-ins too.
_FORMER_PACKAGES = (
    "acquisition",
    "csv_import",
    "strategies",
    "strategies.archives",
    "strategies.initializers",
    "strategies.models",
    "strategies.populations",
    "strategies.variations",
    "strategies.variations.screening",
    "surrogates",
)


class _Private:
    """Takes the place of a class that was never public, and keeps the attributes that it had."""

    def __new__(cls, *fields: object) -> "_Private":
        return super().__new__(cls)


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(sys.modules["askodemo"], name, _Private)


def register() -> None:
    for name in _FORMER + _FORMER_PACKAGES:
        sys.modules[f"askodemo.{name}"] = _FormerModule(name)
    # Release 2's pickles of a loaded problem name `AbsentFunction` there.
    sys.modules["askodemo.space.functions_of_params"] = sys.modules["askodemo.space.definitions"]
