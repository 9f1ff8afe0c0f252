"""Screens children with scikit-learn's extra trees instead of the Gaussian process."""

import attrs
import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

import askodemo as ao


@attrs.frozen
class Trees:
    count: int = 10

    def fit(self, x, y):
        # A fixed random state: a reopened study must fit the same model.
        forest = ExtraTreesRegressor(self.count, random_state=0).fit(x, y)

        def predict(points):
            votes = np.array([tree.predict(points) for tree in forest.estimators_])
            return votes.mean(axis=0), votes.std(axis=0)

        return predict


def simulate(x):
    """The cost of a trade-off rises in steps, which suit trees."""
    waste = np.floor(5 * np.abs(x[1:] - 0.3)).sum()
    return x[0] + waste, 1 - x[0] + waste


def optimize(budget: int = 60) -> ao.Results:
    problem = ao.Problem.from_bounds([0] * 5, [1] * 5)
    optimizer = ao.Optimizer(problem, ao.auto(model=Trees()), budget=budget, seed=1)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, simulate(candidate.x))
    return optimizer.front()


if __name__ == "__main__":
    print(optimize())
