"""The local stage of the search on curves: a trust region around a good result.

An acquisition function finds the right valley, but is slow to reach its bottom. There a model of
the nearest curves is nearly linear, and minimizing its predicted objective is a Gauss–Newton step.
Once a valley is exhausted, the best result of another is refined.
"""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.arrays import Curves, evaluated, needed_arrays
from askodemo.bayes.training import TrainingData, around
from askodemo.parts.children import Children
from askodemo.parts.context import Context

_STEP = "askodemo.refined_by"
_ROWS_FOR_A_VARIABLE = 5  # A guess.
# Customary for trust regions. Radii are shares of each variable's range.
_FIRST_RADIUS = 0.2
_LARGEST_RADIUS = 0.4
_GROWTH = 2.0
_SHRINKING = 0.5
# Guesses.
_MOST_FAILURES = 4  # So many steps from one result that do not improve on it exhaust its valley.
_LEAST_GAIN = 1e-6  # As a share of how far a typical result is behind the best.
_LEAST_GAIN_AT_AN_END = 3e-3  # With several objectives, as a share of the front's extent.
_LEAST_GAIN_ELSEWHERE = 0.02  # In another valley, as a share of its distance from the best.
_APART = 0.15  # A result with no better one this near, in each variable's mean, has its own valley.
_MOST_VALLEYS = 3
_SHARES = 0.9, 0.5  # Of the asks: for the best valley, and once that is exhausted for another.
_SHARE_OF_THE_ENDS = 0.4
_DIFFERENCE = 1e-4  # Of the radius: the step of a central difference.
_ITERATIONS = 40


def refined(data: TrainingData, taken: Floats) -> Children | None:
    """Return the next step of a local search, if this ask is for one and it promises a gain."""
    context = data.context
    rng = context.rng
    designs = data.designs
    count = len(context.objective_names)
    column = int(rng.integers(count))
    draw = rng.random()
    rows = np.flatnonzero(designs.violation == 0)
    if not (len(rows) and needed_arrays(context.problem)) or draw > (
        _SHARES[0] if count == 1 else _SHARE_OF_THE_ENDS
    ):
        return None
    values = designs.table.objectives[:, column]
    rows = rows[np.argsort(values[rows], kind="stable")]
    least = _LEAST_GAIN * (np.median(values[: len(data.tuning.x) // 4 + 3]) - values[rows[0]])
    if count > 1:
        least = _LEAST_GAIN_AT_AN_END * np.ptp(values[data.front])
    step = _step(data, rows[0], column, least, taken)
    if step is None and count == 1 and draw < _SHARES[1]:
        for row in _other_valleys(designs.table.x, rows):
            least = _LEAST_GAIN_ELSEWHERE * (values[row] - values[rows[0]])
            if step := _step(data, row, column, least, taken):
                break
    return step


def _other_valleys(x: Floats, rows: Ints) -> Ints:
    """Return the best rows that have no better one nearby: nearest-better clustering."""
    from scipy.spatial.distance import cdist

    rows = rows[:200]
    apart = cdist(x[rows], x[rows]) / np.sqrt(x.shape[1])
    is_near_a_better = np.tril(apart < _APART, -1).any(axis=1)
    return np.asarray(rows[~is_near_a_better][1 : 1 + _MOST_VALLEYS])


def _step(
    data: TrainingData, row: int, column: int, least: float, taken: Floats
) -> Children | None:
    context = data.context
    designs = data.designs
    centre = designs.table.x[row]
    radius = _radius(data, row)
    if radius is None or (np.abs(taken - centre).max(axis=1) <= radius).any():
        return None
    size = _ROWS_FOR_A_VARIABLE * max(int((context.levels != 1).sum()), 2)
    near, nearest = around(designs.table.x, centre, size * 4 // 3, context)
    ids = designs.rows.ids[near[:nearest]]
    version = ids.tobytes(), centre.tobytes(), radius, column
    point, gain = context.cached(
        (refined, int(designs.rows.ids[row]) % 16),
        version,
        lambda: _minimized(context, ids, centre, radius, column),
    )
    point = context.snap(context.repair(point[None]))
    if not gain > least or context.outer_context.is_known(point)[0]:
        return None
    notes = {_STEP: np.abs(point - centre).max(axis=1)}
    return Children(point, designs.rows.ids[[row]], origin=[""], notes=notes)


def _radius(data: TrainingData, row: int) -> float | None:
    """Follow the steps that led to a result, and those that failed to improve on it."""
    results = data.designs.rows
    steps = results.notes[_STEP]
    failures = steps[(results.parent == results.ids[row]) & ~np.isnan(steps)]
    if len(failures):
        return float(_SHRINKING * failures[-1]) if len(failures) < _MOST_FAILURES else None
    if np.isnan(steps[row]):
        return _FIRST_RADIUS
    return float(np.clip(_GROWTH * steps[row], _FIRST_RADIUS / 4, _LARGEST_RADIUS))


def _minimized(
    context: Context, ids: Ints, centre: Floats, radius: float, column: int
) -> tuple[Floats, float]:
    """Minimize an objective on a local model. Return the point, and its predicted gain."""
    from scipy.optimize import minimize

    problem = context.problem
    free = np.flatnonzero(
        (context.levels != 1) & ~context.unordered & ~context.inactive(centre[None])[0]
    )
    free = free[(context.levels[free] == 0) | (context.levels[free] * radius >= 1)]
    if not len(free):
        return centre, 0.0
    model = Curves(context, ids)
    sides = [(context.objective_names[column], context.objective_signs[column], 0.0)]
    for name, limit in problem.constraints.items():
        ends = zip((-1.0, 1.0), limit.interval, strict=True)
        sides += [(name, sign, sign * end) for sign, end in ends if np.isfinite(end)]
    stencil = _DIFFERENCE * np.concatenate(
        [np.zeros((1, len(free))), np.eye(len(free)), -np.eye(len(free))]
    )
    known: dict[bytes, tuple[Floats, Floats]] = {}

    def at(offset: Floats) -> tuple[Floats, Floats]:
        """Return the objective and each constraint's excess, and their gradients."""
        if offset.tobytes() not in known:
            points = np.tile(centre, (len(stencil), 1))
            points[:, free] += radius * (offset + stencil)
            value = evaluated(
                context, points.clip(0, 1), model.mean(points), [each[0] for each in sides]
            )
            table = np.array(
                [
                    np.broadcast_to(value(name, sign)[0], len(points)) - end
                    for name, sign, end in sides
                ]
            )
            ahead, behind = np.split(table[:, 1:], 2, axis=1)
            known[offset.tobytes()] = table[:, 0], (ahead - behind) / (2 * _DIFFERENCE)
        return known[offset.tobytes()]

    start = np.zeros(len(free))
    first, slopes = at(start)
    scales = np.abs(slopes).sum(axis=1) + 1e-300
    limits = {
        "type": "ineq",
        "fun": lambda offset: -(at(offset)[0] / scales)[1:] - _DIFFERENCE,
        "jac": lambda offset: -(at(offset)[1] / scales[:, None])[1:],
    }
    found = minimize(
        lambda offset: np.nan_to_num((at(offset)[0][0] - first[0]) / scales[0], nan=1e3),
        start,
        jac=lambda offset: np.nan_to_num(at(offset)[1][0] / scales[0]),
        method="SLSQP",
        bounds=np.column_stack([-centre[free], 1 - centre[free]]).clip(-radius, radius) / radius,
        constraints=[limits] if len(sides) > 1 else [],
        options={"maxiter": _ITERATIONS, "ftol": 1e-9},
    )
    offset = np.nan_to_num(found.x)
    point = centre.copy()
    point[free] += radius * offset
    last = at(offset)[0]
    return point.clip(0, 1), float(first[0] - last[0]) if (last[1:] <= 0).all() else 0.0
