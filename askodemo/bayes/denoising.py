"""A noisy study as the screening sees it: one row for each design, with estimated values."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.neighbourhood import Frontier
from askodemo.models.estimates import CONFIDENT_MARGIN, Estimates, cautious_excess
from askodemo.models.model import Predictor
from askodemo.pareto.dominance import undominated
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context, actual, space_of
from askodemo.parts.evaluations import with_values
from askodemo.space.problem import constraint_values, objective_signs, quantities_of


class Denoised:
    """In `history`, a design is feasible only with 90% confidence. `frontier` is its front."""

    def __init__(self, context: Context) -> None:
        self.problem, cube = space_of(context)
        measured, signs, x = (
            context.history,
            context.objective_signs,
            cube.to_user(context.history.x),
        )
        table = quantities_of(self.problem, x, measured.outputs)
        self.estimates = found = Estimates(self.problem, x, table, last_checkpoint(len(measured)))
        rows = measured[found.designs.first]
        # What no noise touches stays as it is, since the trip to the user's units rounds.
        uncertain = found.errors != 0
        objectives = found.values[:, : len(signs)] * signs
        excess = cautious_excess(self.problem, found.values, found.errors)
        told = [self.problem.quantities.index(name) for name in self.problem.outputs]
        self.history = with_values(
            rows,
            np.where(uncertain[:, : len(signs)], objectives, rows.objectives),
            np.where(constraint_values(self.problem, uncertain), excess, rows.constraints),
            found.values[:, told],
        )
        feasible = np.flatnonzero(self.history.violation == 0)
        front = feasible[undominated(self.history.objectives[feasible])]
        self.frontier = Frontier(len(rows), front, self.history.objectives[front], None)

    def output_predictor(self, name: str, sign: float = 1.0) -> Predictor | None:
        """Of `sign` times a noisy output, with the deviation toward smaller values."""
        if (model := self.estimates.models.get(name)) is None:
            return None

        def predict(inputs: Floats) -> tuple[Floats, Floats]:
            z, spread = model.latent(inputs)
            mean, *ends = sign * model.output(np.array([z, z - spread, z + spread]))
            return mean, mean - np.minimum(*ends)

        return predict

    def predictor(self, column: int) -> Predictor | None:
        """Of an objective or, in the columns after those, a constraint, if it is a noisy output."""
        problem = self.problem
        name = [*problem.objectives, *problem.constraints][column]
        if column < len(problem.objectives):
            return self.output_predictor(name, objective_signs(problem)[column])
        if (model := self.estimates.models.get(name)) is None:
            return None
        lower, upper = problem.constraints[name].interval

        def predict(inputs: Floats) -> tuple[Floats, Floats]:
            z, spread = model.latent(inputs)
            mean = model.output(z)
            return np.maximum(lower - mean, mean - upper), spread * model.slope(z)

        return predict

    def margin(self, column: int, deviation: Floats) -> Floats:
        """How far inside a constraint a point must lie, to meet it confidently after one run."""
        runs = constraint_values(self.problem, self.estimates.run_errors)
        noise = np.median(np.nan_to_num(runs[:, column - len(self.problem.objectives)]))
        return np.asarray(
            CONFIDENT_MARGIN * deviation * noise / (np.hypot(deviation, noise) + 1e-300)
        )


def denoised(context: Context) -> Denoised | None:
    """None if the problem has no noise, or its replicates have shown none."""
    # Within another screening, the results are estimated or imagined already.
    is_measured = actual(context) is context
    found = Denoised(context) if is_measured and space_of(context)[0].noise else None
    return found if found and found.estimates.noisy else None
