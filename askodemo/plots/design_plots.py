"""One design in detail: its curves against the data, and its outputs by scenario."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from askodemo import checks
from askodemo.analysis.axis_labels import finite_limits
from askodemo.analysis.classification import check_results
from askodemo.analysis.design_views import (
    CurveView,
    ScenarioView,
    curve_views,
    idle_text,
    scenario_views,
)
from askodemo.analysis.results import Results, by_design
from askodemo.errors import InvalidInput
from askodemo.plots import canvas
from askodemo.space.problem import Problem, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS_IN_A_ROW = 3
_MOST_PANELS = 12
_MOST_DOTS = 300
_MOST_TICKS = 30
_BLUE = canvas.COLOURS["front"]
_GREY = canvas.COLOURS["dominated"]
_RED = canvas.COLOURS["infeasible"]


def curves(
    results: Results,
    ax: "Axes | None" = None,
    *,
    id: int | None = None,
    scenarios: Sequence[str] | None = None,
) -> "Axes":
    """Draw a design's simulated curves against the measurements, with the residuals below.

    A curve's measurements are the data that a formula sets against it, as in `rms(flow - seen)`.
    Each curve gets a panel in `ax.child_axes` for each scenario, and its residuals another.

    Args:
        results: Usually the whole history.
        ax: The axes to draw on. By default, those of a new figure.
        id: The design. By default, the one that `results.pick()` gives, or the only one.
        scenarios: The ones to show. By default, as many as fit in twelve panels.

    Returns:
        The axes.
    """
    check_results(results)
    problem = results.problem
    if not problem.curves:
        raise InvalidInput("this problem has no curves to draw")
    design = _chosen(results, id)
    views = curve_views(design)
    title = f"design {design.ids[0]}"
    if scenarios is not None:
        names = canvas.chosen_names(scenarios, list(problem.scenarios), "scenarios")
        views = [view for view in views if view.scenario in names]
    elif len(views) > _MOST_PANELS:
        title += f": {_MOST_PANELS} of {len(views)} curves"
        views = views[:_MOST_PANELS]
    ax, frames = _grid(ax, len(views), (4.6, 4.2))
    for view, (left, bottom, width, height) in zip(views, frames, strict=True):
        share = 0.3 if view.residuals else 0.0
        panel = ax.inset_axes((left, bottom + share * height, width, (1 - share) * height))
        _draw_curve(panel, problem, view)
        if view.residuals:
            panel.tick_params(labelbottom=False)
            panel = ax.inset_axes((left, bottom, width, 0.85 * share * height), sharex=panel)
            label, residuals = view.residuals
            panel.axhline(0, color="0.4", linewidth=0.8)
            panel.plot(view.places, residuals, ".", color=_BLUE, markersize=3, label="residual")
            panel.set_ylabel(canvas.literal(label), fontsize="small")
        panel.set_xlabel(canvas.literal(with_unit(problem, view.axis)))
    ax.set_title(title, loc="left", fontsize="medium")
    return ax


def scenarios(results: Results, ax: "Axes | None" = None, *, id: int | None = None) -> "Axes":
    """Draw each of a design's outputs by scenario, with the deciding scenarios in colour.

    Each output gets a panel in `ax.child_axes`. The title names the scenarios that have never
    decided anything.

    Args:
        results: Usually the whole history.
        ax: The axes to draw on. By default, those of a new figure.
        id: The design. By default, the one that `results.pick()` gives, or the only one.

    Returns:
        The axes.
    """
    check_results(results)
    problem = results.problem
    if not problem.scenarios:
        raise InvalidInput("this problem has no scenarios to draw")
    design = _chosen(results, id)
    (views,) = scenario_views(design)
    if not views:
        raise InvalidInput("no output is one number in each scenario; draw them with plots.curves")
    ax, frames = _grid(ax, len(views), (4.2, 3.4))
    for view, frame in zip(views, frames, strict=True):
        _draw_scenarios(ax.inset_axes(frame), problem, view)
    idle = textwrap.fill(idle_text(results), 50 * min(len(views), _PANELS_IN_A_ROW))
    title = f"Design {design.ids[0]}, with the deciding scenarios in blue.\n{idle}"
    ax.set_title(canvas.literal(title), loc="left", fontsize="small")
    return ax


def _chosen(results: Results, id: int | None) -> Results:
    designs = by_design(results)
    if id is None:
        if len(designs) == 1 and designs.counting[0]:
            return designs
        if designs.counting.any() and not len(results.nondominated()):
            example = designs.ids[designs.counting][0]
            raise InvalidInput(f"there is no front to pick from; name a design, as id={example}")
        return results.pick()
    id = checks.whole(id, "id", at_least=0)
    x = results.x[results.ids == id]
    same = (designs.x[:, None] == x).all(axis=2).any(axis=1) & designs.counting
    if not same.any():
        raise InvalidInput(f"id {id} is not that of a design with a whole, current result")
    return designs[int((same * (1 + (designs.ids == id))).argmax())]


def _grid(
    ax: "Axes | None", count: int, size: tuple[float, float]
) -> tuple["Axes", list[tuple[float, float, float, float]]]:
    """Return blank axes, and in them a frame for each panel."""
    across = min(count, _PANELS_IN_A_ROW)
    down = math.ceil(count / across)
    ax = canvas.axes_for(ax, (1 + size[0] * across, 0.4 + size[1] * down))
    ax.set_axis_off()
    width = 1 / (across - 0.22)
    height = 1 / (down - 0.17)
    places = (divmod(place, across) for place in range(count))
    return ax, [
        (c * width, (down - 1 - r) * height, 0.78 * width, 0.77 * height) for r, c in places
    ]


def _draw_curve(panel: "Axes", problem: Problem, view: CurveView) -> None:
    size = 3.5 if len(view.places) <= _MOST_DOTS else 1.0
    for number, (name, values) in enumerate(view.counterparts.items()):
        style = "--" if number else "o"
        colour = _RED if number else "0.35"
        label = canvas.literal(name)
        panel.plot(view.places, values, style, color=colour, markersize=size, label=label)
    panel.plot(view.places, view.values, color=_BLUE, label="simulated")
    _draw_limits(panel, problem, view.name)
    panel.set(ylabel=canvas.literal(with_unit(problem, view.name)))
    panel.set_title(canvas.literal(view.scenario), fontsize="medium")
    if view.is_logarithmic:
        panel.set_xscale("log")
    if view.counterparts:
        panel.legend(frameon=False, fontsize="small")


def _draw_scenarios(panel: "Axes", problem: Problem, view: ScenarioView) -> None:
    places = np.arange(len(view.values))
    panel.bar(places, view.values, color=np.where(view.deciding, _BLUE, _GREY).tolist())
    _draw_limits(panel, problem, view.name)
    every = math.ceil(len(places) / _MOST_TICKS)
    labels = [canvas.literal(name) for name in problem.scenarios][::every]
    panel.set_xticks(places[::every], labels, rotation=90 * (len("".join(labels)) > 30))
    panel.set_ylabel(canvas.axis_label(problem, view.name))


def _draw_limits(panel: "Axes", problem: Problem, name: str) -> None:
    for limit in finite_limits(problem, name):
        panel.axhline(limit, color=_RED, linewidth=1, linestyle="--")
