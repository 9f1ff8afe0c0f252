"""The top of the page, as HTML: counts, a pick, failures, and what a reader should take away."""

import html
import math
from collections.abc import Mapping

import numpy as np

from askodemo.analysis.baselines import Baseline, change_text
from askodemo.analysis.classification import (
    COUNTING,
    MOST_CAUSES,
    SET_ASIDE,
    by_cause,
    has_noisy_limit,
    why_no_front,
)
from askodemo.analysis.findings import Findings
from askodemo.analysis.results import Results, quantity_column, standard_errors_of
from askodemo.analysis.wording import in_unit, joined, listed, runs_text, value_text
from askodemo.arrays import Bools
from askodemo.report.markup import bold, note
from askodemo.space.problem import Problem, inactive_at, objective_signs

_MOST_IDS = 5
_ADVICE = {
    "improving": "Yes",
    "level": "Probably not",
    "unclear": "Cannot tell",
    "early": "Too early",
}


def verdict(results: Results, masks: dict[str, Bools]) -> str:
    size = int(masks["front"].sum())
    pending = int(masks["pending"].sum())
    feasible = "feasible" + " with 90% confidence" * has_noisy_limit(results.problem)
    if usable := int(masks["feasible"].sum()):
        what = f"{usable:,} design{'s' * (usable > 1)}"
        what += f", each {feasible}" * bool(results.problem.constraints)
        text = f"The study has results for {what}. It has no objective, so none is ranked."
    elif not size:
        text = f"{why_no_front(results, masks)}."
    elif size == 1:
        text = f"One design is on the front: it is {feasible}, and no other result beats it."
    else:
        text = (
            f"{size:,} designs are on the front: each is {feasible}, "
            "and none can be bettered in one objective without a loss in another."
        )
    aside = {name: int(masks[name].sum()) for name in (*SET_ASIDE, "withdrawn")}
    if (size or usable) and (total := sum(aside.values())):
        causes = joined([name for name, count in aside.items() if count])
        subject = f"{total:,} results do" if total > 1 else "One result does"
        text += f" {subject} not count ({causes})."
    if pending:
        text += f" The study still waits for {pending:,} result{'s' * (pending > 1)}."
    return text


def answers(front: Results, starts: list[Baseline], found: Findings | None) -> str:
    """The first screen: which design, how much better than today's, and should I run more?"""
    if found is None:
        return ""
    picked = front.pick()
    return (
        _compromise(picked, len(front) > 1)
        + _against_starts(picked, front, starts)
        + _more_runs(found)
    )


def _compromise(picked: Results, has_rivals: bool) -> str:
    problem = picked.problem
    pairs = zip(problem.quantities, standard_errors_of(picked)[0].tolist(), strict=True)
    arrays = problem.definitions.arrays
    outputs = {
        name: value_text(float(quantity_column(picked, name)[0]), error)
        for name, error in pairs
        if name in problem.constraints or name not in arrays
    }
    unused = {*inactive_at(problem, picked.x[0]), problem.fidelity}
    point = {name: value_text(v) for name, v in picked.params[0].items() if name not in unused}
    aims = {name: outputs.pop(name) for name in problem.judged}
    heading = "Best compromise" if has_rivals else "Best design"
    return (
        f'<section id="compromise"><h2>{heading} <small>id {picked.ids[0]}</small></h2>'
        f"{_values(problem, aims)}{_values(problem, point | outputs)}</section>"
    )


def _values(problem: Problem, texts: Mapping[str, str]) -> str:
    pairs = (
        f"<dt>{html.escape(name)}{', at worst' * (name in problem.definitions.arrays)}</dt>"
        f"<dd>{html.escape(in_unit(problem, name, text))}</dd>"
        for name, text in texts.items()
    )
    return f"<dl>{''.join(f'<div>{pair}</div>' for pair in pairs)}</dl>"


def _against_starts(picked: Results, front: Results, starts: list[Baseline]) -> str:
    signs = objective_signs(front.problem)
    parts = []
    for start in starts:
        if start.id == picked.ids[0]:
            parts.append(f"<p>It is {bold(start.name)} itself.</p>")
            continue
        remark = ", which is not feasible" * (not start.feasible)
        parts.append(f"<p>Against {bold(start.name)}{remark}:</p>{_changes(start, picked)}")
        gains = ([*start.objectives.values()] - front.objectives) * signs
        better = front[np.flatnonzero((gains >= 0).all(axis=1) & gains.any(axis=1))]
        if len(better) and picked.ids[0] not in better.ids:
            safe = better.pick()
            parts.append(f"<p>Id {safe.ids[0]} is worse in nothing:</p>{_changes(start, safe)}")
    absent = note("The study has no current result of a start design to compare with.")
    return f'<section id="against"><h2>How much better?</h2>{"".join(parts) or absent}</section>'


def _changes(start: Baseline, design: Results) -> str:
    problem = design.problem
    lines = []
    for (name, before), sign in zip(
        start.objectives.items(), objective_signs(problem), strict=True
    ):
        after = float(design[name][0])
        origin = in_unit(problem, name, f"{before:.4g}")
        if sign * (after - before) > 0:
            origin += ", worse"
        change = f"{bold(change_text(before, after))} from {html.escape(origin)}"
        lines.append(f"<dt>{html.escape(name)}</dt><dd>{change}</dd>")
    return f"<dl>{''.join(lines)}</dl>"


def _more_runs(found: Findings) -> str:
    return (
        '<section id="more"><h2>Run more?</h2>'
        f'<p class="answer">{_ADVICE[found.outlook.verdict]}</p>'
        f"<p>{html.escape(str(found.on_more_runs()))}</p></section>"
    )


def counts(runs: Results, masks: dict[str, Bools]) -> str:
    """`masks` are the standings of the designs, which are fewer than the runs if some repeat."""
    added = runs.origin == "added"
    finished = runs.status != "pending"
    spent = runs_text(math.fsum(runs.costs[finished]))
    if runs.budget is not None:
        spent += f" <small>of {runs.budget:,}</small>"
    cards = {"Cost in true runs" if runs.problem.fidelity else "Evaluations": spent}
    designs = sum(masks[name].sum() for name in COUNTING)
    repeats = runs.counting.sum() - designs
    if runs.problem.scenarios:
        cards["Designs run in every scenario"] = f"{designs:,}"
    for name, count in ("From earlier work", added.sum()), ("Repeat runs", repeats):
        if count:
            cards[name] = f"{count:,}"
    for standing, rows in masks.items():
        if rows.any() or standing == "failed" or (standing == "front" and runs.problem.objectives):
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


def findings(found: Findings | None) -> str:
    if found is None:
        return ""
    items = [*found.on_the_problem(), found.on_more_runs()]
    markup = "".join(f"<li>{bold(claim)} {html.escape(detail)}</li>" for claim, detail in items)
    return f'<section id="findings"><h2>Findings</h2><ul>{markup}</ul></section>'
