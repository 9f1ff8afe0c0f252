"""What the page shows of the marked design: its curves, its scenarios, and how well it is known."""

import html
import math
from typing import Any

import numpy as np

from askodemo.analysis.axis_labels import finite_limits
from askodemo.analysis.baselines import Baseline
from askodemo.analysis.design_views import CurveView, curve_views, idle_text, scenario_views
from askodemo.analysis.results import Results
from askodemo.analysis.uncertainty import fitted_objectives
from askodemo.analysis.wording import value_text
from askodemo.arrays import Bools, Floats, Ints
from askodemo.errors import InvalidInput
from askodemo.report.markup import bold, note, numbers, table
from askodemo.space.problem import Problem, with_unit

# Set by the page's size, to which they add about 3 MB at most, and by what a chart can show.
_MOST_DESIGNS = 200
_MOST_NUMBERS = 300_000
_MOST_PANELS = 12
_STRETCHES = 250


def details(
    designs: Results, masks: dict[str, Bools], starts: list[Baseline]
) -> list[dict[str, Any]]:
    """Return the charts of the best compromise, the starts, and as many other designs as fit."""
    problem = designs.problem
    if not (problem.curves or problem.scenarios) or not designs.counting.any():
        return []
    rows = _most_wanted(designs, masks, starts)
    by_design = scenario_views(designs[rows]) if problem.scenarios else [[]] * len(rows)
    found = []
    size = 0
    for row, outputs in zip(rows.tolist(), by_design, strict=True):
        views = curve_views(designs[row])
        curves = [_curve(problem, view) for view in views[:_MOST_PANELS]]
        bars = [
            {
                "label": with_unit(problem, name),
                "values": numbers(values),
                "deciding": deciding.tolist(),
                "limits": finite_limits(problem, name),
            }
            for name, values, deciding in outputs
        ]
        id = int(designs.ids[row])
        found.append({"id": id, "curves": curves, "curveCount": len(views), "outputs": bars})
        size += sum(4 * len(each["x"]) for each in curves) + 2 * len(bars) * len(problem.scenarios)
        if size > _MOST_NUMBERS:
            break
    return found


def _most_wanted(designs: Results, masks: dict[str, Bools], starts: list[Baseline]) -> Ints:
    ids = [start.id for start in starts]
    if masks["front"].any():
        ids.insert(0, int(designs[masks["front"]].pick().ids[0]))
    rng = np.random.default_rng(0)
    rows = np.concatenate(
        [
            *(np.flatnonzero(designs.ids == id) for id in ids),
            rng.permutation(np.flatnonzero(masks["front"])),
            np.flatnonzero(designs.counting)[::-1],
        ]
    )
    return np.array([*dict.fromkeys(rows[designs.counting[rows]].tolist())][:_MOST_DESIGNS])


def _curve(problem: Problem, view: CurveView) -> dict[str, Any]:
    label, residuals = view.residuals or ("", None)
    kept = _outline([view.values, *view.counterparts.values()])
    return {
        "title": view.scenario,
        "label": with_unit(problem, view.name),
        "axis": with_unit(problem, view.axis),
        "log": view.is_logarithmic,
        "x": view.places[kept].tolist(),
        "y": numbers(view.values[kept]),
        "counterparts": [[name, numbers(y[kept])] for name, y in view.counterparts.items()],
        "residuals": residuals is not None and [label, numbers(residuals[kept])],
        "limits": finite_limits(problem, view.name),
        "isThinned": len(kept) < len(view.places),
    }


def _outline(lines: list[Floats]) -> Ints:
    """Of long lines, keep the least and the greatest in each stretch, so no peak is lost."""
    length = len(lines[0])
    if length <= 4 * _STRETCHES:
        return np.arange(length)
    width = math.ceil(length / _STRETCHES)
    starts = np.arange(0, length, width)
    stretches = np.minimum(starts[:, None] + np.arange(width), length - 1)
    differences = [lines[0] - other for other in lines[1:2]]
    peaks = [
        starts + np.nan_to_num(sign * line[stretches], nan=-np.inf).argmax(axis=1)
        for line in lines + differences
        for sign in (1, -1)
    ]
    return np.unique(np.concatenate([*peaks, [0, length - 1]]))


def deciding_scenarios(history: Results, front: Results) -> str:
    """Which scenarios never decide, and how often each of the others does."""
    if not front.problem.scenarios or not len(front):
        return ""
    counts = {name: mask.sum(axis=0) for name, mask in front.deciding().items() if mask.any()}
    rows = [
        [scenario, *(f"{each[place]:,} of {len(front):,}" for each in counts.values())]
        for place, scenario in enumerate(front.problem.scenarios)
        if any(each[place] for each in counts.values())
    ]
    markup = table(["Scenario", *(f"Decides {name} in" for name in counts)], rows)
    meaning = (
        "A scenario decides a value that would differ without it. The counts are of the designs "
        "on the front."
    )
    return f'<p>{bold(idle_text(history))}</p><div class="tables">{markup}</div>{note(meaning)}'


def uncertainty(results: Results, has_front: bool) -> str:
    """The intervals of each objective that is a least-squares fit."""
    fitted = fitted_objectives(results.problem) if has_front else []
    parts = "".join(f"<div>{_intervals(results, name)}</div>" for name in fitted)
    return parts and (
        '<section id="uncertainty"><h2>How well is each parameter known?</h2>'
        f'<div class="beside">{parts}</div></section>'
    )


def _intervals(results: Results, objective: str) -> str:
    try:
        found = results.uncertainty(objective)
    except (InvalidInput, np.linalg.LinAlgError) as error:
        return note(f"No intervals for {objective}: {error}.")
    rows = [
        [with_unit(results.problem, name), value_text(value), f"{lower:.6g} to {upper:.6g}"]
        for name, (value, lower, upper) in found.items()
    ]
    id = results.pick({objective: 1}).ids[0]
    markup = table(["Parameter", f"Best fit by {objective} (id {id})", "90% interval"], rows)
    return markup + "".join(f"<p>{html.escape(remark)}</p>" for remark in found.remarks)
