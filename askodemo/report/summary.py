"""The top of the page, as HTML: counts, a pick, failures, and what a reader should take away."""

import html
import math
from collections.abc import Mapping

from askodemo.analysis.baselines import baselines, change_text
from askodemo.analysis.classification import (
    COUNTING,
    MOST_CAUSES,
    SET_ASIDE,
    by_cause,
    has_noisy_limit,
    why_no_front,
)
from askodemo.analysis.findings import Findings
from askodemo.analysis.results import Results, standard_errors_of
from askodemo.analysis.wording import in_unit, joined, listed, runs_text, value_text
from askodemo.arrays import Bools
from askodemo.report.markup import bold, table
from askodemo.space.problem import Problem, inactive_at

_MOST_IDS = 5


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


def findings(found: Findings | None) -> str:
    if found is None:
        return ""
    items = [*found.on_the_problem(), found.on_more_runs()]
    markup = "".join(f"<li>{bold(claim)} {html.escape(detail)}</li>" for claim, detail in items)
    return f'<section id="findings"><h2>Findings</h2><ul>{markup}</ul></section>'
