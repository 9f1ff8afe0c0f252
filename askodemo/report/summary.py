"""The parts of the page that need no script, as HTML: counts, a pick, failures and the problem."""

import html
from collections.abc import Iterable, Mapping, Sequence

from askodemo.analysis.aims import limit_text
from askodemo.analysis.baselines import comparisons
from askodemo.analysis.failures import MOST_CAUSES, by_cause
from askodemo.analysis.results import Results
from askodemo.analysis.standing import why_no_front
from askodemo.arrays import Bools
from askodemo.space.variables import Choice, Integer, Label, Ordinal, Real, Variable, label_text

_MOST_IDS, _MOST_LEVELS = 5, 20


def verdict(results: Results, masks: dict[str, Bools]) -> str:
    size, pending = int(masks["front"].sum()), int(masks["pending"].sum())
    if not size:
        text = f"{why_no_front(results, masks)}."
    elif size == 1:
        text = "One design is on the front: it is feasible, and no other result beats it."
    else:
        text = (
            f"{size:,} designs are on the front: each is feasible, "
            "and none can be bettered in one objective without a loss in another."
        )
    if pending:
        text += f" The study still waits for {pending:,} result{'s' * (pending > 1)}."
    return text


def compromise(results: Results, masks: dict[str, Bools]) -> str:
    """The design that `pick` gives, so that a reader has one answer before any chart."""
    if not masks["front"].any():
        return ""
    problem, picked = results.problem, results[masks["front"]].pick()
    outputs = {name: float(picked[name][0]) for name in problem.quantities}
    heading = "Best compromise" if masks["front"].sum() > 1 else "Best design"
    compared = "".join(f"<p>{html.escape(line)}</p>" for line in comparisons(picked, results))
    return (
        f'<section id="compromise"><h2>{heading} <small>id {picked.ids[0]}</small></h2>'
        f"{_values(outputs)}{_values(picked.params[0])}{compared}</section>"
    )


def _values(by_name: Mapping[str, Label]) -> str:
    texts = [
        (name, f"{value:.6g}" if isinstance(value, float) else label_text(value))
        for name, value in by_name.items()
    ]
    pairs = (f"<dt>{html.escape(name)}</dt><dd>{html.escape(text)}</dd>" for name, text in texts)
    return f"<dl>{''.join(f'<div>{pair}</div>' for pair in pairs)}</dl>"


def counts(results: Results, masks: dict[str, Bools]) -> str:
    added = results.origin == "added"
    spent = f"{(~added & ~masks['pending']).sum():,}"
    if results.budget is not None:
        spent += f" <small>of {results.budget:,}</small>"
    cards = {"Evaluations": spent}
    if added.any():
        cards["From earlier work"] = f"{added.sum():,}"
    for standing, rows in masks.items():
        if rows.any() or standing in ("front", "failed"):
            cards["On the front" if standing == "front" else standing.capitalize()] = (
                f"{rows.sum():,}"
            )
    return "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in cards.items())


def failures(results: Results) -> str:
    failed = results[results.status == "failed"]
    if not len(failed):
        return ""
    groups = by_cause(failed)
    rows = []
    for cause, members in groups[:MOST_CAUSES]:
        first, example = failed.ids[members[0]], failed.reason[members[0]]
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
    ids = _listed([str(id) for id in failed.ids[members[: _MOST_IDS + 1]]], _MOST_IDS)
    return (
        f'<tr><td><div>{markup}</div></td><td class="number">{len(members):,}</td>'
        f'<td><meter value="{len(members)}" max="{len(failed)}"></meter></td><td>{ids}</td></tr>'
    )


def problem_tables(results: Results, masks: dict[str, Bools]) -> str:
    problem = results.problem
    front, done = results[masks["front"]], results[results.status == "done"]
    objectives = []
    for name, aim in problem.objectives.items():
        values = sorted(front[name].tolist(), reverse=aim == "max")
        ends = [f"{values[0]:.6g}", f"{values[-1]:.6g}"] if values else ["", ""]
        objectives.append([name, f"{aim}imize", *ends])
    constraints = []
    for name, limit in problem.constraints.items():
        lower, upper = limit.interval
        met = ((done[name] >= lower) & (done[name] <= upper)).sum()
        constraints.append(
            [name, limit_text(limit), f"{met:,} of {len(done):,}" if len(done) else ""]
        )
    variables = [[name, _range_text(variable)] for name, variable in problem.variables.items()]
    return (
        _table(["Objective", "Aim", "Best", "Worst on the front"], objectives)
        + _table(["Constraint", "Limit", "Met by"], constraints)
        + _table(["Variable", "Range"], variables)
    )


def _range_text(variable: Variable) -> str:
    match variable:
        case Real():
            return f"{variable.lower:.10g} to {variable.upper:.10g}" + ", log scale" * variable.log
        case Integer():
            return f"{variable.lower} to {variable.upper}, whole numbers"
        case Ordinal():
            return _listed([f"{level:.10g}" for level in variable.levels], _MOST_LEVELS)
        case Choice():
            return _listed([label_text(label) for label in variable.labels], _MOST_LEVELS)


def _listed(texts: list[str], most: int) -> str:
    return ", ".join(texts[:most] + ["…"] * (len(texts) > most))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        body
        and f"<div><table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table></div>"
    )
