"""The small studies that a part is put through."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.space.constraints import AtLeast, AtMost
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem, objective_signs
from askodemo.space.variables import Choice, Integer, Ordinal, Real
from askodemo.study.optimizer import Optimizer


@attrs.frozen
class Trial:
    """A problem with a made-up simulator. A part that raises in it has broken `rule`."""

    rule: str
    description: str
    problem: Problem
    long: bool = False
    tiny: bool = False
    budget: int | None = None
    feasible_share: float = 0.5
    """The share of the cube in which each constraint holds."""
    slope: float = 1.0
    asks: tuple[int, ...] | None = None
    """How many to ask each time after the start, if not what suits the role."""

    def play(
        self, opened: Callable[[], AbstractContextManager[Optimizer]], asks: Sequence[int]
    ) -> Iterator[object]:
        """Ask batches and answer them out of order, late or with a failure. Yields what is seen."""
        cube = UnitCube(self.problem)
        for step, count in enumerate(asks):
            with opened() as optimizer:
                yield optimizer.ask(count).x.tolist()
                pending = list(optimizer.pending)
                if step and pending:
                    pending.pop()
                if step == 2 and pending:
                    optimizer.fail(pending.pop(), "a made-up failure")
                pending.reverse()
                optimizer.tell(pending, [self._simulate(cube.to_unit(each.x)) for each in pending])
                yield optimizer.archive().ids.tolist()

    def _simulate(self, unit: Floats) -> dict[str, float]:
        problem = self.problem
        outputs = {}
        for number, (name, constraint) in enumerate(problem.constraints.items()):
            lower, upper = constraint.interval
            excess = (unit[number % len(unit)] - self.feasible_share) * 1000 ** (number % 2)
            outputs[name] = lower - excess if upper == np.inf else max(upper + excess, lower)
        # Each objective pulls towards a point of its own, on the infeasible side.
        goals = np.random.default_rng(0).uniform(0.4, 1, (len(problem.objectives), len(unit)))
        values = self.slope * ((unit - goals) ** 2).sum(axis=1) * objective_signs(problem)
        outputs |= dict(zip(problem.objectives, values.tolist(), strict=True))
        # The outputs that only formulas use are positive, which suits roots and quotients.
        return {name: outputs.get(name, 1 + unit.mean()) for name in problem.outputs}


def trials(problem: Problem | None) -> list[Trial]:
    """The studies, on the given problem or else on one of each kind."""
    plain = Problem.from_bounds([-1] * 4, [2] * 4)
    limited = Problem.from_bounds([0] * 3, [1] * 3, constraints=[AtMost(0), AtLeast(5)])
    large = Problem.from_bounds([0] * 10, [1] * 10, objectives=3)
    mixed = Problem(
        {
            "gain": Real(1e-3, 1e3, log=True),
            "ribs": Integer(2, 12),
            "pipe": Ordinal([12, 16, 24]),
            "alloy": Choice(["a", "b", "c"]),
            "fixed": Real(1, 1),
        },
        {"mass": "min", "stiffness": "max", "cost": "min"},
    )
    ruled = Problem(
        {
            **dict.fromkeys("abc", Real(0, 1)),
            "section": Choice(["bar", "tube"]),
            "bore": Real(0, 1, step=0.1, when="section == 'tube'"),
        },
        {"mass": "min", "sag": "min"},
        derived={"mass": "a + 2 * b - bore", "sag": "uz / (1 + a)"},
        rules=["a + b + c == 1", "bore <= a"],
    )
    every = [
        Trial("plain study", "real variables", plain, long=True),
        Trial("constraints", "constraints", limited, long=True, budget=500),
        Trial("constraints", "nothing feasible", limited, feasible_share=-1),
        Trial("mixed variables", "every kind of variable and three objectives", mixed),
        Trial("tiny populations", "a start from one result", plain, tiny=True),
        Trial("one dimension", "one variable and one objective", Problem.from_bounds([0], [1], 1)),
        Trial("ties", "equal objectives everywhere", plain, slope=0),
        Trial("rules", "rules, formulas and a conditional variable", ruled),
        Trial("real sizes", "ten variables and hundreds of results", large, asks=(300, 7, 40)),
        Trial(
            "real sizes", "forty variables", Problem.from_bounds([0] * 40, [1] * 40), asks=(8, 2)
        ),
    ]
    if problem is None:
        return every
    general = [each for each in every if each.problem in (plain, limited, large)]
    return [attrs.evolve(each, problem=problem) for each in general]
