"""The `[plan]` and `[stop]` tables of a study file: what runs first, and when `run` ends."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import attrs

import askodemo as ao
from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.running.stops import Stop
from askodemo.study.plans import KINDS

PLAN_KEYS = "kind", "count", "file"
STOP_KEYS = "hours", "stall", "target"


@attrs.frozen
class Plan:
    """The arguments of `Optimizer.plan`."""

    kind: str | Path
    count: int | None

    @classmethod
    def read(cls, given: dict[str, Any], folder: Path) -> Self:
        if "file" in given:
            checks.instance(given["file"], str, "file", 'a name such as "designs.csv"')
            if len(given) > 1:
                raise InvalidInput("a file's rows are the plan, so leave out kind and count")
            return cls(folder / os.path.expanduser(given["file"]), None)
        if "kind" not in given:
            raise InvalidInput(f"it needs a file, or a kind: {', '.join(KINDS)}")
        kind = given["kind"].strip().lower() if isinstance(given["kind"], str) else given["kind"]
        checks.one_of(kind, "kind", KINDS)
        return cls(kind, checks.whole(given["count"], "count", 1) if "count" in given else None)


@attrs.frozen
class Stops:
    hours: float | None
    stall: int | None
    target: dict[str, float] | None

    @classmethod
    def read(cls, given: dict[str, Any], problem: ao.Problem) -> Self:
        if not given:
            raise InvalidInput(f"it needs one of {', '.join(STOP_KEYS)}")
        if not problem.objectives and given.keys() - {"hours"}:
            raise InvalidInput("a study with no objective can stop only after hours")
        if "target" in given:
            checks.instance(given["target"], dict, "target", "a table such as { mass = 3 }")
            ao.after_target(given["target"])(ao.Optimizer(problem))
        if isinstance(given.get("hours"), bool):
            raise InvalidInput("hours must be a number, such as 8 or 0.5")
        return cls(
            checks.within(given["hours"], "hours", 0) if "hours" in given else None,
            checks.whole(given["stall"], "stall", at_least=1) if "stall" in given else None,
            given.get("target"),
        )

    def started(self) -> Iterator[tuple[str, Stop]]:
        """Yield each stop, after the reason to give when it is met. The hours count from now."""
        if self.target is not None:
            values = ", ".join(f"{name} = {value:g}" for name, value in self.target.items())
            yield f"a design meets the target ({values})", ao.after_target(self.target)
        if self.stall is not None:
            yield f"{self.stall} runs in a row brought no progress", ao.after_stall(self.stall)
        if self.hours is not None:
            yield f"its time is up (hours = {self.hours:g})", ao.after_seconds(3600 * self.hours)
