"""How good the front was after each evaluation."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from askodemo.analysis.results import Results, evaluations_spent, with_estimates
from askodemo.arrays import Bools, Floats
from askodemo.pareto.hypervolume import estimated_volumes, exact_volumes
from askodemo.space.per_objective import PerObjective, as_setting, as_vector
from askodemo.space.problem import objective_signs, with_unit

_MOST_EXACT_OBJECTIVES = 3
# An exact step costs as much as the front is long, so long fronts get fewer steps.
_FEWEST_STEPS = 25
_MOST_STEPS = 500
_FRONT_ROWS_IN_ALL_STEPS = 10**6
_MARGIN = 0.1


@attrs.frozen(eq=False)
class ProgressCurve:
    evaluations: NDArray[Any]
    values: Floats
    label: str
    reference: dict[str, float]
    """In the user's units and signs. Empty for one objective, whose best value is the curve."""
    spent_label: str

    @property
    def reference_text(self) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in self.reference.items())


def progress_curve(
    results: Results, masks: dict[str, Bools], reference: PerObjective | None = None
) -> ProgressCurve:
    """Rows count in the order of their ids. `masks` are their standings."""
    results = with_estimates(results)
    names = list(results.problem.objectives)
    signs = objective_signs(results.problem)
    corner = None
    if reference is not None:
        corner = as_vector(as_setting(reference, "reference"), names, "reference") * signs
    order = np.argsort(results.ids, kind="stable")
    usable = (masks["front"] | masks["dominated"])[order]
    spent = evaluations_spent(results, order)
    points = (results.objectives[order] * signs)[usable]
    found_at = spent[usable]
    label = f"best {with_unit(results.problem, names[0])}" if len(names) == 1 else "hypervolume"
    spent_label = "cost in true runs" if results.problem.fidelity else "evaluations"
    if not len(points):
        return ProgressCurve(np.zeros(0), np.zeros(0), label, {}, spent_label)

    if len(names) == 1:
        best = np.minimum.accumulate(points[:, 0])
        steps = np.union1d(found_at[np.r_[True, best[1:] < best[:-1]]], spent[-1:])
        values = best[found_at.searchsorted(steps, side="right") - 1] * signs[0]
        return ProgressCurve(steps, values, label, {}, spent_label)

    front = results.objectives[masks["front"]] * signs
    corner = _default_corner(front, points) if corner is None else corner
    exact = len(names) <= _MOST_EXACT_OBJECTIVES
    affordable = max(_FRONT_ROWS_IN_ALL_STEPS // len(front), _FEWEST_STEPS)
    count = min(affordable, _MOST_STEPS) if exact else _MOST_STEPS
    steps = np.unique(spent[np.linspace(0, len(spent) - 1, count).round().astype(np.int64)])
    counting = (points < corner).all(axis=1)
    gains = corner - points[counting]
    lengths = found_at[counting].searchsorted(steps, side="right")
    extent = gains.max(axis=0) if len(gains) else np.ones(len(names))
    if exact:
        values = exact_volumes(gains / extent, lengths)
    else:
        values = estimated_volumes(gains / extent, lengths)
        label = "estimated hypervolume"
    # A product of many large or small ranges can leave the range of floats.
    if abs(decades := np.log10(extent).sum()) < 300:
        values *= 10**decades
    else:
        label += " (rescaled)"
    named = dict(zip(names, (corner * signs).tolist(), strict=True))
    return ProgressCurve(steps, values, label, named, spent_label)


def _default_corner(front: Floats, points: Floats) -> Floats:
    """Just beyond the front and the median result: early results count, and outliers do not."""
    worst = np.maximum(front.max(axis=0), np.median(points, axis=0))
    spread = worst - front.min(axis=0)
    margin = _MARGIN * np.select([spread > 0, worst != 0], [spread, np.abs(worst)], 1.0)
    corner = np.maximum(worst + margin, np.nextafter(worst, np.inf))
    # Rounded up to a number that is short enough to be printed and typed again.
    short = np.array([float(f"{value:.4g}") for value in worst + 1.1 * margin])
    return np.where((short >= corner) & (short <= corner + margin), short, corner)
