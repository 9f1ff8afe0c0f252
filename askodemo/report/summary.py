"""The top of the page, as HTML: counts, a pick, failures, and what a reader should take away."""

import html
import math
from collections.abc import Mapping

from askodemo.analysis.active_constraints import NEAR, Binding, bindings
from askodemo.analysis.baselines import baselines, change_text
from askodemo.analysis.classification import (
    COUNTING,
    MOST_CAUSES,
    SET_ASIDE,
    by_cause,
    has_noisy_limit,
    why_no_front,
)
from askodemo.analysis.progress import ProgressCurve, Trend
from askodemo.analysis.results import Results, standard_errors_of
from askodemo.arrays import Bools
from askodemo.report.markup import bold, in_unit, joined, listed, note, runs_text, table, value_text
from askodemo.space.problem import Problem, inactive_at
from askodemo.space.variables import label_text

_MOST_IDS = 5

_MOST_BINDINGS = 8


def verdict(results: Results, masks: dict[str, Bools]) -> str:
    size = int(masks["front"].sum())
    pending = int(masks["pending"].sum())
    feasible = "feasible" + " with 90% confidence" * has_noisy_limit(results.problem)
    if not size:
        text = f"{why_no_front(results, masks)}."
    elif size == 1:
        text = f"One design is on the front: it is {feasible}, and no other result beats it."
    else:
        text = (
            f"{size:,} designs are on the front: each is {feasible}, "
            "and none can be bettered in one objective without a loss in another."
        )
    aside = {name: int(masks[name].sum()) for name in (*SET_ASIDE, "withdrawn")}
    if size and (total := sum(aside.values())):
        causes = joined([name for name, count in aside.items() if count])
        subject = f"{total:,} results do" if total > 1 else "One result does"
        text += f" {subject} not count ({causes})."
    if pending:
        text += f" The study still waits for {pending:,} result{'s' * (pending > 1)}."
    return text


def compromise(results: Results, masks: dict[str, Bools]) -> str:
    """The design that `pick` gives, so that a reader has one answer before any chart."""
    if not masks["front"].any():
        return ""
    problem = results.problem
    picked = results[masks["front"]].pick()
    pairs = zip(problem.quantities, standard_errors_of(picked)[0].tolist(), strict=True)
    outputs = {name: value_text(float(picked[name][0]), error) for name, error in pairs}
    unused = {*inactive_at(problem, picked.x[0]), problem.fidelity}
    point = {name: value_text(v) for name, v in picked.params[0].items() if name not in unused}
    aims = {name: outputs.pop(name) for name in problem.judged}
    heading = "Best compromise" if masks["front"].sum() > 1 else "Best design"
    return (
        f'<section id="compromise"><h2>{heading} <small>id {picked.ids[0]}</small></h2>'
        f"{_values(problem, aims)}{_values(problem, point | outputs)}"
        f"{_against_starts(picked, results)}</section>"
    )


def _values(problem: Problem, texts: Mapping[str, str]) -> str:
    pairs = (
        f"<dt>{html.escape(name)}</dt><dd>{html.escape(in_unit(problem, name, text))}</dd>"
        for name, text in texts.items()
    )
    return f"<dl>{''.join(f'<div>{pair}</div>' for pair in pairs)}</dl>"


def _against_starts(picked: Results, results: Results) -> str:
    problem = results.problem
    rows = []
    for start in baselines(results):
        cells = [
            f"{change_text(before, float(picked[name][0]))} "
            f"from {in_unit(problem, name, f'{before:.4g}')}"
            for name, before in start.objectives.items()
        ]
        remark = " (this design)" * (start.id == int(picked.ids[0]))
        rows.append([start.name + remark + " (not feasible)" * (not start.feasible), *cells])
    return table(["Compared with", *problem.objectives], rows)


def counts(runs: Results, masks: dict[str, Bools]) -> str:
    """`masks` are the standings of the designs, which are fewer than the runs if some repeat."""
    added = runs.origin == "added"
    finished = runs.status != "pending"
    spent = runs_text(math.fsum(runs.costs[finished]))
    if runs.budget is not None:
        spent += f" <small>of {runs.budget:,}</small>"
    cards = {"Cost in true runs" if runs.problem.fidelity else "Evaluations": spent}
    repeats = runs.counting.sum() - sum(masks[name].sum() for name in COUNTING)
    for name, count in ("From earlier work", added.sum()), ("Repeat runs", repeats):
        if count:
            cards[name] = f"{count:,}"
    for standing, rows in masks.items():
        if rows.any() or standing in ("front", "failed"):
            name = "On the front" if standing == "front" else standing.capitalize()
            cards[name] = f"{rows.sum():,}"
    return "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in cards.items())


def failures(results: Results) -> str:
    failed = results[(results.status == "failed") & ~results.withdrawn]
    if not len(failed):
        return ""
    groups = by_cause(failed)
    rows = []
    for cause, members in groups[:MOST_CAUSES]:
        first = failed.ids[members[0]]
        example = failed.reason[members[0]]
        text = html.escape(cause)
        if example.strip() not in ("", cause):
            text = (
                f"<details><summary>{text}</summary>"
                f"Evaluation {first}: {html.escape(example)}</details>"
            )
        rows.append(_failure_row(text, members, failed))
    if rest := groups[MOST_CAUSES:]:
        members = sorted(row for _, group in rest for row in group)
        rows.append(_failure_row(f"<em>other reasons ({len(rest):,})</em>", members, failed))
    return (
        '<section id="failures"><h2>Failures by reason</h2><table><thead><tr><th>Reason</th>'
        '<th class="number">Count</th><th>Share</th><th>Ids</th></tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></section>"
    )


def _failure_row(markup: str, members: list[int], failed: Results) -> str:
    ids = listed([str(id) for id in failed.ids[members[: _MOST_IDS + 1]]], _MOST_IDS)
    return (
        f'<tr><td><div>{markup}</div></td><td class="number">{len(members):,}</td>'
        f'<td><meter value="{len(members)}" max="{len(failed)}"></meter></td><td>{ids}</td></tr>'
    )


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
        claim = f"{name[0].upper()}{name[1:]} is at its limit"
        remedy = "A looser rule"
    else:
        claim = f"{name} is at its {kind} of {in_unit(front.problem, name, f'{value:.10g}')}"
        remedy = "A wider range" if kind.endswith("bound") else "A looser limit"
    return f"{bold(claim)} {where}. {remedy} may allow better designs."


def _trend_sentence(designs: Results, curve: ProgressCurve, trend: Trend) -> str:
    problem = designs.problem
    subject = "front" if curve.reference else "best design"
    if trend.verdict == "unknown":
        return (
            bold(f"It is too early to say whether the {subject} is still improving.")
            + " The search has given too few recent results."
        )
    recent = runs_text(curve.evaluations[-1] - trend.since)
    stretch = f"The last {recent} evaluations"
    if problem.fidelity:
        stretch = f"The latest runs, at the cost of {recent} true ones,"
    now = float(curve.values[-1])
    name = problem.quantities[0]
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
        claim = "is still improving"
        advice = "More runs are likely to find better designs."
    else:
        claim = "has levelled off"
        advice = "More runs of this search will probably gain little."
    return f"{bold(f'The {subject} {claim}.')} {html.escape(f'{stretch} {evidence}.')} {advice}"
