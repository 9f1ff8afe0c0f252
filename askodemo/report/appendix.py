"""The end of the page, as HTML: the study's changes, its problem, and the words that it uses."""

import html

from askodemo.analysis.axis_labels import limit_text
from askodemo.analysis.classification import has_noisy_limit
from askodemo.analysis.results import Results, constraints_met
from askodemo.analysis.wording import in_unit, listed, value_text
from askodemo.arrays import Bools
from askodemo.report.markup import table
from askodemo.space.definitions import Definition, function_name
from askodemo.space.problem import Levels, Problem, with_unit
from askodemo.space.variables import Choice, Fidelity, Integer, Ordinal, Real, label_text

_MOST_LEVELS = 20
_MOST_IDS = 8
_CHANGES = {
    "withdraw": "Results withdrawn",
    "outdate": "Simulator changed",
    "revise": "Problem revised",
}
_STANDINGS = {
    "front": "The feasible designs that no other beats in one objective without a loss in another.",
    "dominated": "Feasible, but a design on the front is better and nowhere worse.",
    "feasible": "Has a result that breaks no constraint.",
    "infeasible": "Breaks a constraint.",
    "outdated": "Run before the simulator changed. It does not count.",
    "coarse": "Run at a cheaper, less exact level to guide the search. It does not count.",
    "partial": "Lacks an output that was added to the problem later. It does not count.",
    "breaks a rule": "The design is against one of the problem's rules. It does not count.",
    "out of bounds": "A variable lies outside its range. It does not count.",
    "withdrawn": "The result was found to be wrong, and was taken out.",
    "failed": "The run gave no result.",
    "pending": "The result is not in yet.",
}


def warnings(results: Results) -> str:
    texts = "".join(f"<pre>{html.escape(text)}</pre>" for text in results.warnings)
    return texts and f'<section id="warnings"><h2>Doubts about the outputs</h2>{texts}</section>'


def changes(results: Results) -> str:
    rows = [
        [
            f"{change.time.astimezone():%Y-%m-%d %H:%M %Z}",
            _CHANGES[change.kind],
            change.reason,
            f"{len(change.ids):,}",
            listed([str(id) for id in change.ids[: _MOST_IDS + 1]], _MOST_IDS),
        ]
        for change in results.changes
    ]
    markup = table(["Time", "Change", "Reason", "Results affected", "Ids"], rows)
    return markup and f'<section id="changes"><h2>Changes to the study</h2>{markup}</section>'


def problem_tables(designs: Results, masks: dict[str, Bools]) -> str:
    problem = designs.problem
    front = designs[masks["front"]]
    counting = designs[designs.counting]
    objectives = []
    for name, aim in problem.objectives.items():
        values = sorted(front[name].tolist(), reverse=aim == "max")
        ends = [value_text(values[0]), value_text(values[-1])] if values else ["", ""]
        objectives.append([with_unit(problem, name), f"{aim}imize", *ends])
    constraints = []
    counts = constraints_met(counting).sum(axis=0)
    for (name, limit), met in zip(problem.constraints.items(), counts, strict=True):
        share = f"{met:,} of {len(counting):,}" if len(counting) else ""
        constraints.append([with_unit(problem, name), limit_text(limit), share])
    variables = [
        [with_unit(problem, name), _range_text(problem, name), variable.when or ""]
        for name, variable in problem.variables.items()
    ]
    derived = [[with_unit(problem, n), _formula(each)] for n, each in problem.derived.items()]
    noise = [
        [name, "estimated" if size is None else in_unit(problem, name, value_text(size))]
        for name, size in problem.noise.items()
    ]
    curves = problem.curves.items()
    settings = problem.constants.settings
    weights = {name: value_text(each) for name, each in problem.scenario_weights.items()}
    scenarios = [
        [name, weights.get(name, ""), *(value_text(own[key]) for key in settings[0])]
        for name, own in zip(problem.scenarios, settings, strict=False)
    ]
    return (
        table(["Objective", "Aim", "Best", "Worst on the front"], objectives)
        + table(["Constraint", "Limit", "Met by"], constraints)
        + table(["Variable", "Range", "Used only when"], variables)
        + table(["Derived value", "Formula"], derived)
        + table(["Rule"], [[_formula(rule)] for rule in problem.rules])
        + table(["Curve", "Along"], [[with_unit(problem, n) for n in each] for each in curves])
        + table(["Scenario", "Weight", *settings[0]], scenarios)
        + table(["Noisy output", "Standard deviation"], noise)
    )


def terms(problem: Problem, masks: dict[str, Bools]) -> str:
    """Only those that this page shows."""
    meanings = {name: _STANDINGS[name] for name, rows in masks.items() if rows.any()}
    if "infeasible" in meanings and has_noisy_limit(problem):
        meanings["infeasible"] = "Does not meet every constraint with 90% confidence."
    if masks["front"].sum() > 1:
        meanings["best compromise"] = (
            "The design on the front whose weakest objective is closest to its best value, "
            "as a share of that objective's range."
        )
    if problem.noise:
        meanings["±"] = (
            "Runs of one design differ, so values are estimates from the whole study. "
            "± and the error bars give one standard error."
        )
    if problem.fidelity:
        meanings["true run"] = "A run at the most exact level. A coarse run costs a part of one."
    pairs = (
        f"<div><dt>{name}</dt><dd>{html.escape(text)}</dd></div>" for name, text in meanings.items()
    )
    return f'<section id="terms"><h2>Terms</h2><dl>{"".join(pairs)}</dl></section>' * bool(meanings)


def _formula(definition: Definition) -> str:
    if isinstance(definition, str):
        return definition
    return f"the Python function {function_name(definition)}"


def _range_text(problem: Problem, name: str) -> str:
    match variable := problem.variables[name]:
        case Real() | Integer():
            digits = ".10g" if isinstance(variable, Real) else "d"
            text = f"{variable.lower:{digits}} to {variable.upper:{digits}}"
            if variable.step is not None:
                text += f" in steps of {variable.step:{digits}}"
            elif isinstance(variable, Integer):
                text += ", whole numbers"
            if isinstance(variable, Real) and variable.periodic:
                text += ", periodic"
            return text + ", log scale" * variable.log
        case Ordinal():
            return listed([f"{level:.10g}" for level in variable.levels], _MOST_LEVELS)
        case Fidelity():
            pairs = zip(variable.labels, Levels(problem).costs, strict=True)
            return ", ".join(
                f"{label_text(label)} (cost {float(cost):.3g})" for label, cost in pairs
            )
        case Choice():
            return listed([label_text(label) for label in variable.labels], _MOST_LEVELS)
