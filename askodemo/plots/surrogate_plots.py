"""What a study's surrogate says: which variables matter, how, and how far to trust it."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from askodemo import checks
from askodemo.analysis.axis_labels import main_outputs
from askodemo.analysis.results import Results
from askodemo.analysis.surrogate import Surrogate, drawn_effect, shows_changes
from askodemo.arrays import Floats
from askodemo.extras import require
from askodemo.plots import canvas
from askodemo.space.problem import Problem, with_unit
from askodemo.space.variables import Choice, Variable, label_text
from askodemo.user_warnings import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 20
_MOST_PANELS = 8
_PANELS_IN_A_ROW = 4
_BLUE = canvas.COLOURS["front"]


def importance(
    surrogate: Surrogate | Results,
    ax: "Axes | None" = None,
    *,
    outputs: Sequence[str] | None = None,
) -> "Axes":
    """Draw each variable's share in each output, as a shaded table.

    The variables that matter most come first, and those after the 20th share one row. The
    column of an output that is among the surrogate's `doubts` says "no conclusion".

    Args:
        surrogate: From `results.surrogate()`. Given results, it fits one for this plot alone.
        ax: The axes to draw on. By default, those of a new figure.
        outputs: The ones to show. By default, the objectives and constraints.

    Returns:
        The axes.
    """
    surrogate = _fitted(surrogate)
    names: Sequence[str] = main_outputs(surrogate.problem)
    if outputs is not None:
        names = canvas.chosen_names(outputs, surrogate.problem.quantities, "outputs")
    count = min(len(surrogate.problem.variables), _MOST_ROWS + 1)
    ax = canvas.axes_for(ax, (2.5 + 1.3 * len(names), 1.5 + 0.35 * count))
    shares = _shares(surrogate)
    doubts = surrogate.doubts()
    scores = surrogate.accuracy()
    rows = list(shares[names[0]])
    table = np.array([list(shares[name].values()) for name in names]).T
    order = np.argsort(-np.nansum(table, axis=1), kind="stable")
    rows = [rows[row] for row in order]
    table = table[order]
    if len(rows) > _MOST_ROWS + 1:
        rows[_MOST_ROWS:] = [f"{len(rows) - _MOST_ROWS} others"]
        table = np.vstack([table[:_MOST_ROWS], table[_MOST_ROWS:].sum(axis=0)])
    ax.imshow(table, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for column, name in enumerate(names):
        if name in doubts:
            ax.text(column, (len(rows) - 1) / 2, "no\nconclusion", ha="center", va="center")
            continue
        for row, share in enumerate(table[:, column]):
            ink = "white" if share > 0.55 else "black"
            ax.text(column, row, f"{share:.0%}", ha="center", va="center", color=ink)
    known = surrogate.problem.definitions.known
    trust = {name: "exact" if name in known else f"R² {scores[name]:.2f}" for name in names}
    ax.set_xticks(range(len(names)), [canvas.literal(f"{name}\n{trust[name]}") for name in names])
    ax.set_yticks(range(len(rows)), [canvas.literal(row) for row in rows])
    ax.tick_params(length=0)
    ax.set_title("share of each output's variation", fontsize="medium")
    return ax


def effects(
    surrogate: Surrogate | Results,
    ax: "Axes | None" = None,
    *,
    output: str | None = None,
    variables: Sequence[str] | None = None,
) -> "Axes":
    """Draw how an output changes with each variable, on average over the others.

    Each variable gets a panel in `ax.child_axes`, and all share one scale. For an output that is
    among the surrogate's `doubts`, the plot gives the reason and no curve. Under rules, a curve
    shows the change from its first point.

    Args:
        surrogate: From `results.surrogate()`. Given results, it fits one for this plot alone.
        ax: The axes to draw on. By default, those of a new figure.
        output: An output or derived value. By default, the first objective.
        variables: The ones to show. By default, the eight that matter most.

    Returns:
        The axes.
    """
    surrogate = _fitted(surrogate)
    problem = surrogate.problem
    output = _one_output(surrogate.problem, output)
    if variables is not None:
        names = canvas.chosen_names(variables, list(problem.variables), "variables")
    else:
        shares = _shares(surrogate)[output]
        names = sorted(shares, key=lambda name: -shares[name])[:_MOST_PANELS]
    across = min(len(names), _PANELS_IN_A_ROW)
    down = math.ceil(len(names) / across)
    ax = canvas.axes_for(ax, (2 + 2.2 * across, 0.6 + 2.6 * down))
    ax.set_axis_off()
    if doubt := surrogate.doubts().get(output):
        canvas.say(ax, canvas.literal(textwrap.fill(doubt, 45)))
        return ax
    width = 1 / (across - 0.1)
    height = 1 / (down - 0.3)
    first = None
    for place, name in enumerate(names):
        row, column = divmod(place, across)
        frame = column * width, (down - 1 - row) * height, 0.9 * width, 0.7 * height
        panel = ax.inset_axes(frame, sharey=first)
        first = first or panel
        values, curves = drawn_effect(surrogate, name)
        if output in curves:
            _draw_effect(panel, problem.variables[name], values, curves[output])
        else:
            canvas.say(panel, "no conclusion" if values else "never varied")
        panel.tick_params(labelsize="small", labelleft=column == 0)
        panel.yaxis.offsetText.set_visible(column == 0)
        panel.set_xlabel(canvas.literal(with_unit(problem, name)))
        if column == 0:
            label = "change in " * shows_changes(problem) + with_unit(problem, output)
            panel.set_ylabel(canvas.literal(label))
    return ax


def accuracy(
    surrogate: Surrogate | Results, ax: "Axes | None" = None, *, output: str | None = None
) -> "Axes":
    """Draw predicted against measured values, for results that the model was not fitted to.

    A perfect model puts every point on the diagonal. The title gives R².

    Args:
        surrogate: From `results.surrogate()`. Given results, it fits one for this plot alone.
        ax: The axes to draw on. By default, those of a new figure.
        output: An output or derived value. By default, the first objective.

    Returns:
        The axes.
    """
    surrogate = _fitted(surrogate)
    output = _one_output(surrogate.problem, output)
    ax = canvas.axes_for(ax, (4.8, 4.8))
    measured, predicted = surrogate.held_out()[output]
    ax.plot(measured, predicted, "o", color=_BLUE, markersize=4, alpha=0.7, label="held out")
    ends = [measured.min(), measured.max()]
    ax.plot(ends, ends, color="0.4", linewidth=0.8, zorder=1, label="perfect")
    name = canvas.literal(with_unit(surrogate.problem, output))
    ax.set(xlabel=f"measured {name}", ylabel=f"predicted {name}")
    remark = ", no conclusion" * (output in surrogate.doubts())
    ax.set_title(f"R² {surrogate.accuracy()[output]:.2f}{remark}", fontsize="medium")
    return ax


def overview(surrogate: Surrogate) -> "Figure":
    """The table of shares, then a row of effects and accuracy for each objective and constraint."""
    names = main_outputs(surrogate.problem)
    count = len(_shares(surrogate)[names[0]])
    effect_height = 2.8 * math.ceil(min(count, _MOST_PANELS) / _PANELS_IN_A_ROW)
    heights = [1.2 + 0.3 * min(count, _MOST_ROWS + 1)] + [effect_height] * len(names)
    new_figure = require("matplotlib.figure", "plots").Figure
    figure: Figure = new_figure((12, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=[3, 1])
    importance(surrogate, figure.add_subplot(grid[0, :]))
    for row, name in enumerate(names, 1):
        effects(surrogate, figure.add_subplot(grid[row, 0]), output=name)
        accuracy(surrogate, figure.add_subplot(grid[row, 1]), output=name)
    return figure


def _fitted(source: Surrogate | Results) -> Surrogate:
    wanted = "results.surrogate(), or results such as optimizer.history()"
    checks.instance(source, Surrogate | Results, "surrogate", wanted)
    return source.surrogate() if isinstance(source, Results) else source


def _one_output(problem: Problem, output: str | None) -> str:
    if output is None:
        return problem.quantities[0]
    return canvas.chosen_names([output], problem.quantities, "output")[0]


def _shares(surrogate: Surrogate) -> dict[str, dict[str, float]]:
    """Without the warnings about doubted outputs, since the plots show those doubts."""
    with warnings.catch_warnings(record=True, action="always") as remarks:
        shares = surrogate.importance()
    doubts = surrogate.doubts().values()
    for remark in remarks:
        if str(remark.message) not in doubts:
            warn(str(remark.message), remark.category)
    return shares


def _draw_effect(panel: "Axes", variable: Variable, values: list[Any], curve: Floats) -> None:
    if isinstance(variable, Choice):
        panel.plot(range(len(values)), curve, "o", color=_BLUE)
        labels = [canvas.literal(label_text(label)) for label in values]
        panel.set_xticks(range(len(values)), labels, rotation=90 * (len("".join(labels)) > 24))
        panel.set_xlim(-0.5, len(values) - 0.5)
        return
    panel.plot(values, curve, color=_BLUE, marker="o" if len(values) < 12 else "", markersize=4)
    if getattr(variable, "log", False):
        panel.set_xscale("log")
    else:
        panel.locator_params(axis="x", nbins=4, integer=isinstance(values[0], int))
