"""The front over the results that it beats, and its progress against evaluations."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from askodemo.analysis.classification import check_results, standings, why_no_front
from askodemo.analysis.progress import progress_curve
from askodemo.analysis.results import Results, by_design
from askodemo.arrays import Bools, Floats
from askodemo.errors import InvalidInput
from askodemo.pareto.boxes import locate
from askodemo.plots import canvas
from askodemo.space.per_objective import PerObjective
from askodemo.space.problem import objective_signs

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MARKERS: dict[str, dict[str, Any]] = {
    "outdated": {"marker": "v", "markersize": 4, "fillstyle": "none", "markeredgewidth": 0.6},
    "coarse": {"marker": "^", "markersize": 4, "fillstyle": "none", "markeredgewidth": 0.6},
    "partial": {"marker": "p", "markersize": 4, "fillstyle": "none"},
    "breaks a rule": {"marker": "d", "markersize": 4, "fillstyle": "none"},
    "out of bounds": {"marker": "s", "markersize": 3.5, "fillstyle": "none"},
    "dominated": {"marker": "o", "markersize": 3.5, "alpha": 0.7, "markeredgewidth": 0},
    "infeasible": {"marker": "x", "markersize": 5, "alpha": 0.85, "markeredgewidth": 1},
    "front": {"marker": "o", "markersize": 6, "markeredgecolor": "white", "markeredgewidth": 0.4},
}
_MOST_VECTOR_POINTS = 5000

# A front of fewer designs says too little about the scale that matters.
_FEWEST_DESIGNS = 5
_LEAST_SHARE_OF_AN_AXIS = 0.1
_MARGIN = 0.05

_DASHES = ("-", "--", "-.", ":")
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def front(
    results: Results,
    ax: "Axes | None" = None,
    *,
    objectives: Sequence[str] | None = None,
    epsilon: PerObjective | None = None,
) -> "Axes":
    """Draw the front over the dominated and the infeasible results.

    One objective is drawn against the id, two in a plane and three in space. More, or three on
    plain axes, get a panel for each pair, in `ax.child_axes`. Rows that cannot reach the front,
    such as outdated ones, have hollow markers. With `noise`, each design is drawn once at its
    estimate, and the front has bars for its standard errors. If far results would flatten the
    front, flat axes stop short of them and say so; `ax.autoscale()` undoes that.

    Args:
        results: Usually the whole history.
        ax: The axes to draw on. By default, those of a new figure.
        objectives: The ones to show. By default, all.
        epsilon: Adds the boxes that `results.thin(epsilon)` keeps.

    Returns:
        The axes.
    """
    _check_search(results)
    results = by_design(results)
    names = list(results.problem.objectives)
    if objectives is not None:
        names = canvas.chosen_names(objectives, names, "objectives")
    boxes = {} if epsilon is None else _box_edges(results, epsilon)
    side = min(2.0 * len(names) - 1, 14)
    ax = canvas.axes_for(ax, (side, side) if len(names) > 3 else None, solid=len(names) == 3)
    masks = standings(results)
    if len(names) > 2 and ax.name != "3d":
        handles = _draw_pairs(ax, results, masks, names, boxes)
    else:
        shown = names if len(names) > 1 else ["id", *names]
        handles = _draw(ax, results, masks, shown, boxes)
        ax.set(
            **{
                f"{xyz}label": canvas.axis_label(results.problem, name)
                for xyz, name in zip("xyz", shown, strict=False)
            }
        )
    if ax.name == "3d":
        _face_the_front(ax, [results.problem.objectives[name] for name in names])
    elif len(names) > 1:
        _keep_front_in_view(ax, np.column_stack([results[name] for name in names]), masks["front"])
    canvas.legend_above(ax, handles)
    if not masks["front"].any():
        canvas.say(ax, why_no_front(results, masks))
    return ax


def _check_search(results: Results) -> None:
    check_results(results)
    if not results.problem.objectives:
        raise InvalidInput(
            "the study has no objective, and so no front; draw its results with plots.parallel, "
            "plots.effects or plots.importance"
        )


def _box_edges(results: Results, epsilon: PerObjective) -> dict[str, Floats]:
    """For each objective, where each box starts and ends, in the user's signs."""
    kept = results.thin(epsilon)
    signs = objective_signs(results.problem)
    assert kept.epsilon is not None
    corners, _ = locate(kept.objectives * signs, kept.epsilon)
    edges = np.stack([corners * signs, (corners + kept.epsilon) * signs], axis=2)
    return {name: edges[:, i] for i, name in enumerate(results.problem.objectives) if len(kept)}


def _draw(
    ax: "Axes",
    results: Results,
    masks: dict[str, Bools],
    names: Sequence[str],
    boxes: dict[str, Floats],
    shrink: float = 1.0,
) -> "list[Artist]":
    handles: list[Artist] = []
    if boxes:
        span = np.array([results.ids.min(), results.ids.max()], dtype=float)
        ids = np.tile(span, (len(boxes[names[-1]]), 1))
        outlines = _outlines([boxes.get(name, ids) for name in names])
        handles += ax.plot(*outlines, color="0.25", linewidth=0.6, label="ε-box", zorder=2.5)
    if (bars := _error_bars(results[masks["front"]], names)).size:
        colour = canvas.COLOURS["front"]
        handles += ax.plot(*bars, color=colour, linewidth=0.8, alpha=0.6, label="± standard error")
    for standing, marker in _MARKERS.items():
        if (rows := masks[standing]).any():
            handles += ax.plot(
                *(results[name][rows] for name in names),
                linestyle="none",
                color=canvas.COLOURS[standing],
                label=standing,
                zorder=3 if standing == "front" else 2,
                rasterized=bool(rows.sum() > _MOST_VECTOR_POINTS),
                **(marker | {"markersize": marker["markersize"] * shrink}),
            )
    return handles


def _error_bars(designs: Results, names: Sequence[str]) -> Floats:
    """Every bar as one broken line, with a row for each axis."""
    errors = dict(zip(designs.problem.objectives, designs.standard_errors.T, strict=True))
    centres = np.array([designs[name] for name in names], dtype=float)
    bars = [np.zeros((len(names), 0))]
    for axis, name in enumerate(names):
        if name in errors and errors[name].any():
            ends = centres[:, :, None] + [0, 0, np.nan]
            ends[axis] += np.outer(errors[name], [-1, 1, 0])
            bars.append(ends.reshape(len(names), -1))
    return np.hstack(bars)


def _outlines(edges: list[Floats]) -> Floats:
    """Every edge of every box as one broken line, with a row for each axis."""
    corners = list(itertools.product((0, 1), repeat=len(edges)))
    sides = np.array(
        [pair for pair in itertools.combinations(corners, 2) if np.not_equal(*pair).sum() == 1]
    )
    ends = np.array([along[:, sides[:, :, axis]] for axis, along in enumerate(edges)], dtype=float)
    return np.insert(ends, 2, np.nan, axis=3).reshape(len(edges), -1)


def _draw_pairs(
    ax: "Axes",
    results: Results,
    masks: dict[str, Bools],
    names: Sequence[str],
    boxes: dict[str, Floats],
) -> "list[Artist]":
    ax.set_axis_off()
    count = len(names) - 1
    cell = 1 / (count - 0.1)
    for column, row in itertools.combinations(range(len(names)), 2):
        panel = ax.inset_axes((column * cell, (count - row) * cell, 0.9 * cell, 0.9 * cell))
        handles = _draw(panel, results, masks, [names[column], names[row]], boxes, shrink=0.7)
        panel.locator_params(nbins=4)
        panel.tick_params(labelsize="small", labelleft=column == 0, labelbottom=row == count)
        panel.xaxis.offsetText.set_visible(row == count)
        panel.yaxis.offsetText.set_visible(column == 0)
        if row == count:
            panel.set_xlabel(canvas.axis_label(results.problem, names[column], "\n"))
        if column == 0:
            panel.set_ylabel(canvas.axis_label(results.problem, names[row], "\n"))
    return handles


def _face_the_front(ax: Any, aims: list[str]) -> None:
    """Looks from the side where the first two objectives are best, so less hides the front."""
    x, y = (1 if aim == "max" else -1 for aim in aims[:2])
    ax.view_init(elev=22, azim=np.degrees(np.arctan2(y, x)) + 15)
    ax.locator_params(nbins=4)
    # Matplotlib's layout leaves no room for the labels of 3-D axes.
    ax.set_box_aspect(None, zoom=0.92)


def _keep_front_in_view(ax: "Axes", points: Floats, front: Bools) -> None:
    """Set the limits so that far results, as a diverged simulation gives, flatten no front."""
    if front.sum() < _FEWEST_DESIGNS:
        return
    low = points[front].min(axis=0)
    high = points[front].max(axis=0)
    points = points[~np.isnan(points).any(axis=1)]
    extent = high - low
    squeezed = (extent > 0) & (extent < _LEAST_SHARE_OF_AN_AXIS * np.ptp(points, axis=0))
    far = (squeezed & ((points < low - extent) | (points > high + extent))).any(axis=1)
    if not far.any():
        return
    near = points[~far]
    spread = np.ptp(near, axis=0)
    margin = _MARGIN * np.where(spread > 0, spread, np.maximum(np.abs(low), 1))
    start = near.min(axis=0) - margin
    end = near.max(axis=0) + margin
    pairs = list(itertools.combinations(range(points.shape[1]), 2))
    panels = ax.child_axes[-len(pairs) :] if len(pairs) > 1 else [ax]
    for panel, (x, y) in zip(panels, pairs, strict=True):
        panel.set(xlim=(start[x], end[x]), ylim=(start[y], end[y]))
    hidden = ((points < start) | (points > end)).any(axis=1).sum()
    ax.set_title(f"{hidden:,} out of view", loc="left", fontsize="small", color="0.4")


def progress(
    results: Results,
    ax: "Axes | None" = None,
    *,
    reference: PerObjective | None = None,
    label: str | None = None,
) -> "Axes":
    """Draw the front's hypervolume against the evaluations spent.

    One reference point serves the whole curve, so it never falls. Above three objectives the
    curve is an estimate, and its axis says so. For one objective it is the best value so far.
    Only results that can reach the front raise it, and with a `Fidelity` the cost is in true runs.

    Args:
        results: Usually the whole history.
        ax: The axes to draw on. By default, those of a new figure.
        reference: The point that bounds the volume. The default lies just beyond the front and
            the median result. To compare runs, give each the same one, and the same axes.
        label: The curve's name in a legend.

    Returns:
        The axes.
    """
    _check_search(results)
    masks = standings(results)
    curve = progress_curve(results, masks, reference)
    ax = canvas.axes_for(ax)
    earlier = len(ax.lines)
    (line,) = ax.plot(
        curve.evaluations,
        curve.values,
        drawstyle="steps-post",
        color=_COLOURS[earlier % len(_COLOURS)],
        linestyle=_DASHES[earlier % len(_DASHES)],
        marker="o" if len(curve.values) == 1 else "",
    )
    ax.set(xlabel=curve.spent_label, ylabel=canvas.literal(curve.label))
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    if curve.reference:
        note = canvas.literal(textwrap.fill(f"reference point: {curve.reference_text}", 80))
        if ax.get_title("right") not in ("", note):
            note = "the curves have different reference points"
        ax.set_title(note, loc="right", fontsize="small")
    if label is not None:
        line.set_label(canvas.literal(str(label)))
        ax.legend(frameon=False)
    if not len(curve.values) and not earlier:
        canvas.say(ax, why_no_front(results, masks))
    return ax
