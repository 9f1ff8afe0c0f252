"""ParEGO (Knowles, 2006) as an acquisition: the expected improvement of a random scalarization.

ParEGO fits one model to the scalarized results. Here each objective has its own, so the improvement
is a mean over draws from their predictions.
"""

import numpy as np

import askodemo as ao


class ParEGO:
    def build(self, observed: ao.Observations):
        objectives, rng = observed.front.shape[1], observed.rng
        extent = np.ptp(observed.objectives, axis=0)
        # Measured from the best values so far, no weights would lead past the front's ends.
        utopia = observed.objectives.min(axis=0) - 0.1 * extent
        weights = rng.dirichlet(np.ones(objectives)) / np.where(extent > 0, extent, 1)
        draws = rng.standard_normal((64, 1, objectives))

        def chebyshev(values):
            weighted = weights * (values - utopia)
            return weighted.max(axis=-1) + 0.05 * weighted.sum(axis=-1)

        best = chebyshev(observed.front).min()

        def log_expected_improvement(mean, deviation):
            improvement = best - chebyshev(mean + draws * deviation)
            # A soft max(improvement, 0) still ranks the points that never improve.
            return np.log((np.hypot(improvement, 1e-4) + improvement).mean(axis=0) / 2 + 1e-300)

        return log_expected_improvement


def optimize(budget: int = 60) -> ao.Results:
    problem = ao.Problem.from_bounds([0] * 4, [1] * 4)
    optimizer = ao.Optimizer(problem, ao.auto(acquisition=ParEGO()), budget=budget, seed=1)
    while batch := optimizer.ask(2):
        distances = [np.linalg.norm(batch.x - end, axis=1) for end in (0.25, 0.75)]
        optimizer.tell(batch, np.column_stack(distances) ** 2)
    return optimizer.front()


if __name__ == "__main__":
    print(optimize())
