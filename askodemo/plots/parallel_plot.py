"""Parallel coordinates: an upright axis for each column, and a line for each result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from askodemo.analysis.axis_labels import main_outputs
from askodemo.analysis.classification import (
    SET_ASIDE,
    check_results,
    feasible_count,
    standings,
    why_no_front,
)
from askodemo.analysis.results import Results, by_design, quantity_column
from askodemo.arrays import Bools, Floats
from askodemo.plots import canvas
from askodemo.space.variables import Choice, Integer, Ordinal, Real, label_text

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_DEFAULT_AXES = 16
_MOST_LINES_BEHIND = 300
_MOST_BOLD_LINES = 100
_MOST_LABELS = 20
_DASHES: dict[str, Literal[":", "--", "-"]] = {
    **dict.fromkeys(SET_ASIDE, ":"),
    "infeasible": "--",
    "dominated": "-",
    "feasible": "-",
}


def parallel(
    results: Results, ax: "Axes | None" = None, *, columns: Sequence[str] | None = None
) -> "Axes":
    """Draw the front as lines over a sample of the other results.

    The front's colours follow the first axis, and rows that cannot reach the front are dotted.
    A line has a gap at a variable that is inactive. With `noise`, a line is a design's estimates.

    Args:
        results: Usually the whole history.
        ax: The axes to draw on. By default, those of a new figure.
        columns: Names of variables, outputs and derived values. The default is the objectives,
            constraints and variables, or only the objectives if that makes more than 16.

    Returns:
        The axes.
    """
    check_results(results)
    results = by_design(results)
    problem = results.problem
    names = [*main_outputs(problem), *problem.variables]
    if columns is not None:
        names = canvas.chosen_names(columns, [*problem.quantities, *problem.variables], "columns")
    elif len(names) > _MOST_DEFAULT_AXES:
        names = list(problem.objectives or names[:_MOST_DEFAULT_AXES])
    ax = canvas.axes_for(ax, (min(max(6.4, 1.1 * len(names)), 40), 4.8))
    masks = standings(results)
    for standing in _DASHES:
        masks[standing] = _sample(masks[standing])
    drawn: Bools = np.logical_or.reduce([masks[standing] for standing in canvas.COLOURS])
    heights = np.column_stack(
        [_draw_axis(ax, place, results[drawn], name) for place, name in enumerate(names)]
    )
    canvas.legend_above(
        ax, _draw_lines(ax, heights, {key: rows[drawn] for key, rows in masks.items()})
    )
    ax.set_xticks(range(len(names)), [canvas.axis_label(problem, name, "\n") for name in names])
    ax.set(xlim=(-0.5, len(names) - 0.8), ylim=(-0.03, 1.03), yticks=[], frame_on=False)
    ax.tick_params(axis="x", length=0)
    if not feasible_count(masks):
        canvas.say(ax, why_no_front(results, masks))
    return ax


def _sample(mask: Bools) -> Bools:
    rows = np.flatnonzero(mask)
    if len(rows) <= _MOST_LINES_BEHIND:
        return mask
    kept = np.zeros_like(mask)
    kept[rows[np.linspace(0, len(rows) - 1, _MOST_LINES_BEHIND).astype(int)]] = True
    return kept


def _draw_axis(ax: "Axes", place: int, results: Results, name: str) -> Floats:
    """Draws one axis with its ticks. Returns the height of each row on it, from 0 to 1."""
    from matplotlib.patheffects import withStroke

    ax.vlines(place, 0, 1, color="0.2", linewidth=0.9, zorder=4)
    heights = np.full(len(results), np.nan)
    present = _has_value(results, name)
    if not present.any():
        return heights
    values, ticks = _values_and_ticks(results[present], name)
    low = float(values.min())
    high = float(values.max())
    if isinstance(results.problem.variables.get(name), Choice):
        low = -0.5
        high = max(high, *ticks) + 0.5
    if low == high:
        low = low - max(abs(low), 1)
        high = high + max(abs(high), 1)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for tick, text in ticks.items():
        if -1e-9 <= (height := (tick - low) / (high - low)) <= 1 + 1e-9:
            ax.annotate(
                canvas.literal(text),
                (place, height),
                xytext=(-4, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize="small",
                path_effects=halo,
                zorder=5,
            )
            ax.hlines(height, place - 0.02, place, color="0.2", linewidth=0.9, zorder=4)
    heights[present] = (values - low) / (high - low)
    return heights


def _has_value(results: Results, name: str) -> Bools:
    variables = list(results.problem.variables)
    if name in variables:
        return ~results.inactive[:, variables.index(name)]
    return np.asarray(np.isfinite(quantity_column(results, name)))


def _values_and_ticks(results: Results, name: str) -> tuple[Floats, dict[float, str]]:
    """Both on the axis's own scale: an index for a label, and a logarithm for `log=True`."""
    from matplotlib.ticker import MaxNLocator

    variable = results.problem.variables.get(name)
    if isinstance(variable, Choice):
        labels = variable.labels + variable.removed
        every = -(-len(labels) // _MOST_LABELS)
        indices = results.x[:, list(results.problem.variables).index(name)]
        return indices, dict(list(enumerate(map(label_text, labels)))[::every])
    values = quantity_column(results, name) if variable is None else results[name].astype(float)
    low = values.min()
    high = values.max()
    log = isinstance(variable, Real | Integer) and variable.log and low > 0
    if low == high:
        ticks = values[:1]
    elif isinstance(variable, Ordinal) and len(variable.levels) <= _MOST_LABELS // 2:
        ticks = np.array(variable.levels, dtype=float)
    elif log and high > 100 * low:
        ticks = 10.0 ** np.array(
            MaxNLocator(6, integer=True).tick_values(np.log10(low), np.log10(high))
        )
    else:
        locator = MaxNLocator(6, steps=[1, 2, 5, 10], integer=isinstance(variable, Integer))
        ticks = np.array(locator.tick_values(low, high))
    if log:
        ticks = ticks[ticks > 0]
    places = np.log10(ticks) if log else ticks
    return np.log10(values) if log else values, dict(
        zip(places, _distinct_texts(ticks), strict=True)
    )


def _distinct_texts(ticks: Floats) -> list[str]:
    for digits in range(6, 18):
        texts = [f"{tick + 0.0:.{digits}g}" for tick in ticks]
        if len(set(texts)) == len(texts):
            break
    return texts


def _draw_lines(ax: "Axes", heights: Floats, masks: dict[str, Bools]) -> "list[Artist]":
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    places = np.arange(heights.shape[1], dtype=float)
    if len(places) == 1:
        places = np.array([0.0, 0.1])
        heights = heights.repeat(2, axis=1)
    lines = np.stack(np.broadcast_arrays(places, heights), axis=2)
    handles: list[Artist] = []
    for standing, colour in canvas.COLOURS.items():
        if not (rows := masks[standing]).any():
            continue
        collection = LineCollection(list(lines[rows]), label=standing)
        if standing in ("front", "feasible"):
            # Viridis, without the yellow that is lost on white.
            ranks = np.unique(heights[rows, 0], return_inverse=True)[1]
            shades = colormaps["viridis"](0.85 * ranks / ranks.max(initial=1))
            width, alpha = (1.2, 0.8) if rows.sum() <= _MOST_BOLD_LINES else (0.7, 0.5)
            collection.set(color=shades, linewidth=width, alpha=alpha, zorder=3)
        else:
            width, alpha = (1.0, 0.7) if standing in SET_ASIDE else (0.6, 0.4)
            collection.set(color=colour, linewidth=width, alpha=alpha, linestyle=_DASHES[standing])
        ax.add_collection(collection)
        # A single line is too faint for the legend.
        dashes = _DASHES.get(standing, "-")
        handles.append(Line2D([], [], color=colour, linestyle=dashes, label=standing))
    return handles
