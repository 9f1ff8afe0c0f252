"""Sorts the rows that only teach into sources, for the models of the outputs."""

from collections.abc import Callable, Hashable

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.sources import FEWEST_ROWS, Results, SourceModels
from askodemo.models.model import Model, Predictor, Regressor
from askodemo.parts.context import Context, space_of
from askodemo.parts.evaluations import Evaluations, with_points
from askodemo.parts.evidence import Evidence

# Guesses. From so many true results on, they fill a model alone. A noisy study has a model of its
# own, which is worth more than the evidence sooner.
MOST_TRUE_RESULTS, _MOST_IF_NOISY = 200, 50
_OUTNUMBERED = 5  # So many true results for each row of evidence make it needless.
_MOST_SOURCES = 5  # Set by their cost.


def is_taught(context: Context) -> bool:
    """Whether the evidence still has a say."""
    most = _MOST_IF_NOISY if space_of(context)[0].noise else MOST_TRUE_RESULTS
    results = len(context.history)
    return results < most and results < _OUTNUMBERED * len(context.evidence)


def recent_sources(evidence: Evidence) -> list[tuple[int, int, Ints]]:
    """The age, level and rows of each source but today's truth, in the order of `SourceModels`."""
    levels = len(evidence.costs)
    distance = evidence.age * levels + (levels - 1 - evidence.level)
    found, counts = np.unique(distance, return_counts=True)
    nearest = found[(found > 0) & (counts >= FEWEST_ROWS)][:_MOST_SOURCES].tolist()
    return [
        (each // levels, levels - 1 - each % levels, np.flatnonzero(distance == each))
        for each in reversed(nearest)
    ]


class TaughtOutput:
    """One output's models, from the evidence and the true results in `rows`.

    A row of today's truth that lies outside the bounds or lacks another output is a result like
    any other.
    """

    def __init__(
        self,
        model: Model | Regressor,
        rows: Evaluations,
        key: Hashable,
        data: Callable[[Evaluations], tuple[Floats, Floats]],
        context: Context,
    ) -> None:
        evidence = context.evidence
        # A variable that is fixed now is an input still, if the evidence has other values of it.
        fixed = evidence.x[:, context.levels == 1]
        self._fixed = np.flatnonzero(context.levels == 1)[(fixed != 0.5).any(axis=0)]

        def results(age: int, level: int, places: Ints) -> Results:
            table = with_points(context.history, evidence.ids[places], evidence.x[places])
            x, y = data(table)
            x, given = np.hstack([x, table.x[:, self._fixed]]), np.isfinite(y)
            return Results(age, level, x[given], y[given])

        others = (results(*source) for source in recent_sources(evidence))
        self.sources = [source for source in others if len(source.y) >= FEWEST_ROWS]
        top, (x, y) = len(evidence.costs) - 1, data(rows)
        x = self._widened(x)
        if len(today := np.flatnonzero((evidence.age == 0) & (evidence.level == top))):
            beside = results(0, top, today)
            x, y = np.concatenate([beside.x, x]), np.concatenate([beside.y, y])
        self.sources.append(Results(0, top, x, y))
        self.models = SourceModels(model, self.sources, MOST_TRUE_RESULTS, key, context)

    def predictor(self, place: int = -1) -> Predictor:
        """Of the truth, or of the source at another place."""
        predict = self.models.predictor(place % len(self.sources))
        return lambda x: predict(self._widened(x))

    def _widened(self, x: Floats) -> Floats:
        return np.hstack([x, np.full((len(x), len(self._fixed)), 0.5)])
