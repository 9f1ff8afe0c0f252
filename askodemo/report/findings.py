"""What a reader should take away, in sentences: whether to run more, and what holds the front."""

import html

from askodemo.analysis.binding import NEAR, Binding, bindings
from askodemo.analysis.progress_curve import ProgressCurve
from askodemo.analysis.results import Results
from askodemo.analysis.trend import Trend
from askodemo.arrays import Bools
from askodemo.report.markup import bold, in_unit, note, runs_text, value_text
from askodemo.space.variables import label_text

_MOST_BINDINGS = 8


def findings(
    designs: Results, masks: dict[str, Bools], curve: ProgressCurve, trend: Trend | None
) -> str:
    if trend is None:
        return ""
    front = designs[masks["front"]]
    found = bindings(front, designs[designs.counting])
    items = [_binding_sentence(each, front) for each in found[:_MOST_BINDINGS]]
    if rest := found[_MOST_BINDINGS:]:
        names = ", ".join(f"{each.name} ({each.kind})" for each in rest)
        items.append(f"The same goes for {html.escape(names)}.")
    limits = [each for each in found if each.kind != "label"]
    if not limits:
        what = "the best design" if len(front) == 1 else "most of the front"
        items.append(f"No single bound or limit was found to hold back {what}.")
    items.append(_trend_sentence(designs, curve, trend))
    meaning = f"“At” a bound, limit or rule means within {NEAR:.0%} of the range of values."
    return (
        f'<section id="findings"><h2>Findings</h2><ul>{"".join(f"<li>{i}</li>" for i in items)}'
        f"</ul>{note(meaning) if limits else ''}</section>"
    )


def _binding_sentence(binding: Binding, front: Results) -> str:
    kind, name, value, designs = binding
    where = f"in {designs:,} of the {len(front):,} designs on the front"
    if designs == len(front):
        where = "in the best design" if designs == 1 else f"in all {designs:,} designs on the front"
    if kind == "label":
        label = label_text(front.problem.variables[name].decode(value))
        return f"{bold(f'{name} is {label}')} {where}."
    if kind == "rule":
        claim, remedy = f"{name[0].upper()}{name[1:]} is at its limit", "A looser rule"
    else:
        claim = f"{name} is at its {kind} of {in_unit(front.problem, name, f'{value:.10g}')}"
        remedy = "A wider range" if kind.endswith("bound") else "A looser limit"
    return f"{bold(claim)} {where}. {remedy} may allow better designs."


def _trend_sentence(designs: Results, curve: ProgressCurve, trend: Trend) -> str:
    problem, subject = designs.problem, "front" if curve.reference else "best design"
    if trend.verdict == "unknown":
        return (
            bold(f"It is too early to say whether the {subject} is still improving.")
            + " The search has given too few recent results."
        )
    recent = runs_text(curve.evaluations[-1] - trend.since)
    stretch = f"The last {recent} evaluations"
    if problem.fidelity:
        stretch = f"The latest runs, at the cost of {recent} true ones,"
    now, name = float(curve.values[-1]), problem.quantities[0]
    if trend.before is None:
        evidence = "found the first feasible design"
    elif trend.before == now:
        evidence = "brought no gain"
    elif curve.reference and trend.is_point:
        evidence = f"brought a {'notable' if trend.verdict == 'improving' else 'slight'} gain"
    elif curve.reference:
        share = 1 - trend.before / now
        size = f"{share:.1%}" if share >= 0.001 else "less than 0.1%"
        evidence = f"brought {size} of its score (see Progress)"
    else:
        ends = (in_unit(problem, name, value_text(each)) for each in (trend.before, now))
        evidence = f"took {name} from {' to '.join(ends)}"
    if trend.verdict == "improving":
        claim, advice = "is still improving", "More runs are likely to find better designs."
    else:
        claim, advice = "has levelled off", "More runs of this search will probably gain little."
    return f"{bold(f'The {subject} {claim}.')} {html.escape(f'{stretch} {evidence}.')} {advice}"
