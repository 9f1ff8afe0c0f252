"""The points that `check` tries. Each is inside the bounds and keeps the rules."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import askodemo as ao
from askodemo.cli.named_values import named_params
from askodemo.cli.starts import candidate_at
from askodemo.cli.study_file import Study
from askodemo.errors import InvalidInput
from askodemo.space.variables import Variable, bounds_of
from askodemo.study.candidate import labels_of

SAMPLE_SIZE = 32
MOST_MIXED_CORNERS = 256
Params = dict[str, Any]


class TrialPoints:
    """`arguments` are NAME=VALUE. Those variables keep their values at every point."""

    def __init__(self, study: Study, arguments: Sequence[str]) -> None:
        self._study = study
        self._variables = study.problem.variables
        self._given = named_params(arguments, "check", self._variables)
        self._scratch = ao.Optimizer(study.problem)

    def usual(self) -> Params:
        """The first start design, or else the first point of the study, with the given values."""
        points = itertools.chain(
            (each.candidate.params for each in self._study.starts), self.sample
        )
        if found := next(filter(None, map(self._allowed, points)), None):
            return found
        return labels_of(candidate_at(self._scratch, self.sample[0] | self._given))

    def corner(self, highest: bool) -> Params:
        """Every variable at that end of its range, unless that breaks a rule."""
        ends = {name: _ends(variable)[highest] for name, variable in self._variables.items()}
        if found := self._allowed(ends):
            return found
        points = [self.usual(), *filter(None, map(self._allowed, self.sample))]
        point = (max if highest else min)(points, key=self._height)
        # One variable's move may make room for another's.
        for name in [*ends, *ends]:
            point = self._allowed(point | {name: ends[name]}) or point
        return point

    def mixed_corners(self) -> Iterator[Params]:
        """Where a formula such as a difference has its extremes."""
        corners = itertools.product(*map(_ends, self._variables.values()))
        for values in itertools.islice(corners, MOST_MIXED_CORNERS):
            if found := self._allowed(dict(zip(self._variables, values, strict=True))):
                yield found

    @cached_property
    def sample(self) -> list[Params]:
        study = self._study
        if not study.problem.objectives:
            sweep = ao.Optimizer(study.problem, seed=study.seed)
            return [each.params for each in sweep.ask(len(sweep.plan("sobol", SAMPLE_SIZE)))]
        optimizer = ao.Optimizer(
            study.problem, study.algorithm, budget=study.budget or None, seed=study.seed
        )
        more = ao.Optimizer(study.problem, seed=0).ask(SAMPLE_SIZE)
        return [labels_of(candidate) for candidate in (optimizer.ask(), *more)]

    def _allowed(self, params: Params) -> Params | None:
        with contextlib.suppress(InvalidInput):
            return labels_of(candidate_at(self._scratch, params | self._given))
        return None

    def _height(self, params: Params) -> float:
        total = 0.0
        for name, variable in self._variables.items():
            lower, upper = bounds_of(variable)
            total += (variable.encode(params[name], name) - lower) / (upper - lower or 1)
        return total


def _ends(variable: Variable) -> tuple[Any, Any]:
    lower, upper = bounds_of(variable)
    if step := getattr(variable, "step", None):
        upper = lower + (upper - lower + step * 1e-9) // step * step
    return variable.decode(lower), variable.decode(variable.encode(variable.decode(upper), ""))
