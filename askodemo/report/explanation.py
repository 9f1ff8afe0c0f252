"""What matters and how, from the study's surrogate: sentences, a table and data for charts."""

import html
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from askodemo.analysis.axis_labels import main_outputs
from askodemo.analysis.results import Results
from askodemo.analysis.surrogate import Effect, Surrogate, drawn_effect, shows_changes
from askodemo.analysis.swings import Swings, one_at_a_time
from askodemo.analysis.wording import joined, listed
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput
from askodemo.report.markup import bold, note, numbers, table
from askodemo.space.problem import Problem, with_unit
from askodemo.space.variables import Choice, bounds_of, label_text

_MOST_NAMED = 3
_MOST_CURVES = 6
_MOST_ROWS = 15
_MOST_RESULTS = 10_000  # Set by cost: a second or two for each output.
# Guesses: the share that earns a mention, the one that counts as none, and how much of its
# height a curve may go against its direction.
_NOTABLE = 0.05
_NEGLIGIBLE = 0.01
_WOBBLE = 0.1

_Shares = dict[str, dict[str, float]]


class Explanation(NamedTuple):
    markup: str = ""
    charts: tuple[dict[str, Any], ...] = ()


def explanation(results: Results) -> Explanation:
    """Of the objectives and constraints. Nothing, while there is no result to model."""
    if not results.counting.any() or not main_outputs(results.problem):
        return Explanation()
    if varied := one_at_a_time(results):
        return Explanation(_swing_table(results.problem, *varied))
    rows = np.flatnonzero(results.counting)
    taken = rows[:: math.ceil(len(rows) / _MOST_RESULTS)]
    try:
        surrogate = results[taken].surrogate()
        # The page says in its own words all that these warnings do.
        with warnings.catch_warnings(action="ignore"):
            markup, charts = _explained(surrogate)
    except (InvalidInput, np.linalg.LinAlgError) as error:
        return Explanation(note(f"No conclusion: {str(error).partition(';')[0]}."))
    if len(taken) < len(rows):
        markup += note(f"The model is of {len(taken):,} results, taken evenly from the study.")
    return Explanation(markup, charts)


def _swing_table(problem: Problem, centre: int, swings: Swings) -> str:
    names = main_outputs(problem)
    rows = [
        [variable, *("{:.4g} to {:.4g}".format(*swings[name][variable]) for name in names)]
        for variable in swings[names[0]]
    ]
    markup = table(["Variable", *(with_unit(problem, name) for name in names)], rows)
    meaning = (
        f"A row gives what each output came to, as that variable alone moved from id {centre}."
    )
    return f'<div class="scrolls">{markup}</div>{note(meaning)}'


def _explained(surrogate: Surrogate) -> Explanation:
    problem = surrogate.problem
    importance = surrogate.importance()
    doubts = surrogate.doubts()
    held_out = surrogate.held_out()
    accuracy = surrogate.accuracy()
    names = main_outputs(problem)
    for name in names:
        if not np.isfinite([accuracy[name], *importance[name].values()]).all():
            doubts.setdefault(name, "Its values are too large to model")
    fixed = {name for name, each in problem.variables.items() if len(set(bounds_of(each))) == 1}
    shares = {
        name: {key: share for key, share in importance[name].items() if key not in fixed}
        for name in names
        if name not in doubts
    }
    leading = {name: _largest_first(each)[:_MOST_CURVES] for name, each in shares.items()}
    effects = {name: drawn_effect(surrogate, name) for name in set().union(*leading.values())}
    sentences = [
        _sentence(problem, name, shares[name], effects)
        if name in shares
        else f"{bold(name)}: no conclusion. {html.escape(_reason(doubts[name], name))}."
        for name in names
    ]
    if len(shares) == len(names):
        sentences += _idle_variables(shares)
    markup = (
        f'<div class="beside"><ul>{"".join(f"<li>{each}</li>" for each in sentences)}</ul>'
        f"{_share_table(surrogate, shares)}</div>"
        + note(_caveats(problem, list(importance[names[0]]), bool(shares)))
    )
    charts = [
        {
            "output": name,
            "showsChanges": shows_changes(problem),
            "accuracy": None if name in problem.definitions.known else accuracy[name],
            "measured": numbers(held_out[name][0]),
            "predicted": numbers(held_out[name][1]),
            "effects": [
                _curve(problem, each, effects[each], name)
                for each in leading[name]
                if name in effects[each][1]
            ],
        }
        for name in shares
    ]
    return Explanation(markup, tuple(charts))


def _largest_first(shares: dict[str, float]) -> list[str]:
    return sorted(shares, key=lambda name: -shares[name])


def _reason(doubt: str, name: str) -> str:
    return doubt.replace(f"{name!r} ", "It ", 1).partition("; draw no conclusion")[0]


def _sentence(
    problem: Problem, output: str, shares: dict[str, float], effects: dict[str, Effect]
) -> str:
    names = [name for name in _largest_first(shares)[:_MOST_NAMED] if shares[name] >= _NOTABLE]
    if not names:
        return f"{bold(output)} depends a little on each of many variables."
    causes = joined([f"{name} ({shares[name]:.0%})" for name in names])
    ways = [_direction(problem, name, effects[name], output) for name in names]
    how = f" On average it {joined(told)}." if (told := list(filter(None, ways))) else ""
    return bold(output) + html.escape(f" depends most on {causes}.{how}")


def _direction(problem: Problem, variable: str, effect: Effect, output: str) -> str | None:
    """None where the curve has no simple shape, or is too flat to have one."""
    values, curves = effect
    curve = curves.get(output, np.zeros(0))
    values = [values[place] for place in np.flatnonzero(np.isfinite(curve))]
    curve = curve[np.isfinite(curve)]
    if len(curve) < 2 or not np.ptp(curve):
        return None
    if isinstance(problem.variables[variable], Choice):
        return f"is lowest when {variable} is {label_text(values[curve.argmin()])}"
    slack = _WOBBLE * np.ptp(curve)

    def rises(part: Floats) -> bool:
        return bool((np.maximum.accumulate(part) - part <= slack).all())

    for sign, slope in (1, "rises"), (-1, "falls"):
        if rises(sign * curve):
            return f"{slope} as {variable} grows"
    for sign, extreme in (1, "highest"), (-1, "lowest"):
        peak = int((sign * curve).argmax())
        if rises(sign * curve[: peak + 1]) and rises(-sign * curve[peak:]):
            return f"is {extreme} where {variable} is near {values[peak]:.3g}"
    return None


def _idle_variables(shares: _Shares) -> list[str]:
    variables = next(iter(shares.values()))
    idle = [name for name in variables if all(s[name] < _NEGLIGIBLE for s in shares.values())]
    if not idle:
        return []
    names = joined(idle) if len(idle) <= _MOST_ROWS else listed(idle, _MOST_ROWS)
    verb = "has a share" if len(idle) == 1 else "each have a share"
    return [f"{bold(names)} {verb} below {_NEGLIGIBLE:.0%} in all of these."]


def _share_table(surrogate: Surrogate, shares: _Shares) -> str:
    if not shares:
        return ""
    totals = {
        name: sum(each[name] for each in shares.values()) for name in next(iter(shares.values()))
    }
    order = _largest_first(totals)
    groups = [(name, [name]) for name in order[:_MOST_ROWS]]
    if rest := order[_MOST_ROWS:]:
        groups.append((f"{len(rest):,} more", rest))
    rows = [
        f"<tr><td>{html.escape(label)}</td>"
        + "".join(_share_cell(sum(each[name] for name in group)) for each in shares.values())
        + "</tr>"
        for label, group in groups
    ]
    known = surrogate.problem.definitions.known
    accuracy = surrogate.accuracy()
    trust = ("exact" if name in known else f"{accuracy[name]:.2f}" for name in shares)
    return (
        '<div class="scrolls"><table id="shares"><thead><tr><th>Share</th>'
        f"{''.join(f'<th>{html.escape(name)}</th>' for name in shares)}</tr></thead>"
        f"<tbody>{''.join(rows)}</tbody><tfoot><tr><th>Accuracy (R²)</th>"
        f"{''.join(f'<th>{each}</th>' for each in trust)}</tr></tfoot></table></div>"
    )


def _share_cell(share: float) -> str:
    return f'<td class="share" style="--share: {share:.0%}">{share:.0%}</td>'


def _caveats(problem: Problem, judged: list[str], any_conclusion: bool) -> str:
    if not any_conclusion:
        return "A model was fitted to the results, and checked on results that it had not seen."
    text = (
        "A share is the variable's part in how much the output varies over all allowed designs, "
        "not only on the front. Shares come from a model of the results. Its R² on results that "
        "it had not seen is 1 if it is perfect, and 0 if it is no better than their mean."
    )
    if unvaried := [n for n in problem.variables if n not in (*judged, problem.fidelity)]:
        text += f" Never varied, so of unknown effect: {listed(unvaried, _MOST_ROWS)}."
    if problem.definitions.absent:
        text += " Rules that need Python code could not be applied here."
    return text


def _curve(problem: Problem, variable: str, effect: Effect, output: str) -> dict[str, Any]:
    values, curves = effect
    kind = problem.variables[variable]
    if isinstance(kind, Choice):
        values = [kind.encode(label, variable) for label in values]
    return {"variable": variable, "x": values, "y": numbers(curves[output])}
