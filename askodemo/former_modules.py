"""The modules that release 1's pickles name. Each class that they hold is still under `ao`."""

import sys

_FORMER = (
    "constraints",
    "csv_import",
    "csv_import.telling",
    "problem",
    "running.command",
    "strategies.archives.pareto",
    "strategies.models",
    "strategies.models.gaussian_process",
    "strategies.models.protocol",
    "study.results",
    "variables",
)


def register() -> None:
    for name in _FORMER:
        sys.modules[f"askodemo.{name}"] = sys.modules["askodemo"]
