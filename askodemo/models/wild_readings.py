"""A regression that leaves out wild readings, such as those from a bad mesh.

A reading is wild if the other runs predict it far worse than they predict each other. Wild readings
inflate the tuned noise, and so hide each other. Hence the yardstick is a quantile of the misses,
the worst readings go first, and the model is tuned again without them.
"""

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.gp import Hyperparameters
from askodemo.models.model import memoized
from askodemo.models.regression import Designs, Regression, tune

# Guesses.
_WILD = 5.0  # In deviations. Normal noise goes so far once in two million runs.
_FEW_RUNS = 30  # With so many, the yardstick is unsure enough to add as much again in squares.
_USUAL_SHARE = 0.8
_USUAL_SURPRISE = 1.2816  # That share of normal misses is smaller.
_MOST_WILD_SHARE = 0.15  # More than this are the noise's own tail.
# Set by their cost.
_MOST_TUNINGS = 3
_MOST_FITS = 6


def robust_regression(
    x: Floats, y: Floats, deviation: float | None, tuning_rows: int
) -> tuple[Regression, Bools]:
    """Return the regression, tuned on so many first rows, and which rows it has left out."""
    hyperparameters, early = _tuned(x[:tuning_rows], y[:tuning_rows], deviation)
    if early.any():
        # A later run of the same design may bear a reading out.
        designs = Designs.of(x)
        early = early & (designs.counts[designs.of_row[:tuning_rows]] == 1)
    wild = np.append(early, np.zeros(len(y) - len(early), dtype=bool))
    return _without_wild(hyperparameters, x, y, wild, least_yardstick=1.0)


@memoized(256)
def _tuned(x: Floats, y: Floats, deviation: float | None) -> tuple[Hyperparameters, Bools]:
    wild = none = np.zeros(len(y), dtype=bool)
    # Among few runs, a model that is tuned with a huge reading bends to explain it.
    if (apart := _far_from_all(y)).any():
        fair = tune(x[~apart], y[~apart], deviation, True)
        wild = _without_wild(fair, x, y, none, least_yardstick=1.0)[1]
    for _ in range(_MOST_TUNINGS):
        hyperparameters = tune(x[~wild], y[~wild], deviation, True)
        before = wild
        wild = _without_wild(hyperparameters, x, y, wild, least_yardstick=0.0)[1]
        if (wild == before).all():
            break
    if wild.any():
        # Those that a fair model does not find wild were only suspected by a bent one.
        wild = _without_wild(hyperparameters, x, y, none, least_yardstick=1.0)[1]
    return hyperparameters, wild


def _far_from_all(y: Floats) -> Bools:
    """Mark the few readings that lie far outside the range of all the others."""
    distances = np.abs(y - np.median(y))
    usual = np.sort(distances)[-1 - int(_MOST_WILD_SHARE * len(y))]
    return np.asarray((distances > _WILD * usual) & (usual > 0))


def _without_wild(
    hyperparameters: Hyperparameters, x: Floats, y: Floats, wild: Bools, least_yardstick: float
) -> tuple[Regression, Bools]:
    """Leave out more rows until none of the rest is wild."""
    wild = wild.copy()
    threshold = _WILD * (1 + (_FEW_RUNS / len(y)) ** 2) ** 0.5
    for fits in range(1, _MOST_FITS + 1):
        rows = np.flatnonzero(~wild)
        model = Regression(hyperparameters, x[rows], y[rows])
        surprises = model.surprises(_WILD)
        yardstick = max(np.quantile(surprises, _USUAL_SHARE) / _USUAL_SURPRISE, least_yardstick)
        room = int(_MOST_WILD_SHARE * len(y)) - wild.sum()
        # A wild reading makes its neighbours and its replicates surprising too, but less so.
        worst = np.argsort(-surprises, kind="stable")[:room]
        worst = worst[surprises[worst] > max(threshold * yardstick, 0.7 * surprises.max())]
        if not len(worst) or fits == _MOST_FITS:
            break
        wild[rows[worst[Designs.of(x[rows[worst]]).first]]] = True
    return model, wild
