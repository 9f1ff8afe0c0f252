"""`front`, `pick` and `export`, which print a study's results."""

import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import askodemo as ao
from askodemo.analysis.baselines import baselines, comparisons
from askodemo.analysis.results import (
    by_scenario,
    columns_of,
    columns_to_show,
    idle_scenarios,
    main_columns,
    with_estimates,
)
from askodemo.cli.console import counted, say, shown_path, write
from askodemo.cli.named_values import named_numbers, number
from askodemo.cli.study_file import is_storage, read_study, storage_as_input
from askodemo.errors import InvalidInput
from askodemo.formats.output_file import write_text
from askodemo.formats.table import table_lines
from askodemo.running.activity import folders_in
from askodemo.running.study_folders import KeptFolders
from askodemo.runs.trials import values_by_scenario
from askodemo.simulators.folders import attempt_of
from askodemo.space.constants import SCENARIO
from askodemo.space.per_objective import PerObjective
from askodemo.space.problem import objective_signs
from askodemo.study.snapshot import read_runs


def front(options: Namespace) -> None:
    history = read_history(options.study)
    if options.epsilon:
        designs = history.thin(_epsilon(options.epsilon, history.problem))
    else:
        designs = history.nondominated()
    show_front(designs, options.format)
    compare_with_starts(designs, history)


def pick(options: Namespace) -> None:
    history = read_history(options.study)
    designs = history.nondominated()
    problem = designs.problem
    numeric = [name for name, kind in problem.variables.items() if not isinstance(kind, ao.Choice)]
    weights = named_numbers(options.weights, "--weights", problem.objectives)
    limits = [
        (f"{name} {words} {limit:g}", name, holds, limit)
        for words, holds, given in [
            ("at least", np.greater_equal, options.at_least),
            ("at most", np.less_equal, options.at_most),
        ]
        for name, limit in named_numbers(
            given, f"--{words.replace(' ', '-')}", [*problem.quantities, *numeric]
        ).items()
    ]
    for wish, name, holds, limit in limits:
        values = designs[name]
        kept = holds(values, limit)
        if name in problem.variables:
            # As with a rule, a design that does not use the variable is not limited by it.
            kept |= designs.inactive[:, list(problem.variables).index(name)]
        if len(designs) and not kept.any():
            raise InvalidInput(
                f"no design on the front has {wish}: among the {len(designs)} left it runs "
                f"from {values.min():g} to {values.max():g}; loosen a limit"
            )
        designs = designs[kept]
    picked = designs.pick(weights or None)
    write(_design_lines(picked, options.format))
    if problem.scenarios and options.format == "table":
        write(_scenario_lines(picked, history))
    say(f"Picked from {counted(len(designs), 'design')}.")
    for line in comparisons(picked, with_estimates(history)):
        say(f"Design {picked.ids[0]}: {line}.")
    storage = storage_of(options.study)
    if folders := folders_in(read_runs(storage)[0], storage):
        runs = history.ids[(history.x == picked.x).all(axis=1)]
        kept = [each for each in KeptFolders(folders).find() if attempt_of(each)[0] in runs]
        if kept:
            say(f"Its files are in {', '.join(map(shown_path, kept))}.")


def export(options: Namespace) -> None:
    history = read_history(options.study, options.output)
    output = options.output
    format = options.format or ("json" if output and output.suffix.lower() == ".json" else "csv")
    lines = table_lines(columns_of(history), format, history.problem)
    if output is None:
        write(lines)
        return
    write_text(list(lines), output)
    say(f"Wrote {counted(len(history), 'row')} to {output}.")


def show_front(designs: ao.Results, format: str) -> None:
    """From the best value of the first objective to the worst."""
    first = (designs.objectives * objective_signs(designs.problem))[:, :1].ravel()
    show_runs(designs[np.argsort(first, kind="stable")], format)


def show_runs(runs: ao.Results, format: str) -> None:
    if len(runs) or format != "table":
        write(_design_lines(runs, format))
    if not len(runs):
        say(repr(runs))


def compare_with_starts(designs: ao.Results, history: ao.Results) -> None:
    if len(designs) and baselines(history):
        picked = designs.pick()
        for line in comparisons(picked, with_estimates(history)):
            say(f"The best compromise, design {picked.ids[0]}: {line}.")


def _design_lines(results: ao.Results, format: str) -> Iterable[str]:
    """Finished designs. People get the variables and outputs, and programs get every column."""
    columns = columns_of(results)
    problem = results.problem
    if format == "table":
        columns = columns_to_show(columns, main_columns(results))
    return table_lines(columns, format, problem)


def storage_of(path: Path) -> Path:
    return path if is_storage(path) else read_study(path).storage


def _scenario_lines(design: ao.Results, history: ao.Results) -> Iterator[str]:
    """Yield a design's outputs by scenario, with what each scenario decides."""
    problem = design.problem
    names = np.array(list(problem.scenarios))
    columns = {SCENARIO: names.tolist()}
    columns |= {name: by_scenario(design, name)[0].tolist() for name in values_by_scenario(problem)}
    deciding = {name: mask[0] for name, mask in design.deciding().items() if not mask.all()}
    columns["decides"] = [
        ", ".join(n for n in deciding if deciding[n][at]) for at in range(len(names))
    ]
    yield "\n"
    yield from table_lines(columns, "table")
    if idle := idle_scenarios(history):
        yield f"These have never decided anything: {', '.join(idle)}.\n"


def read_history(path: Path, output: Path | None = None, *, quiet: bool = False) -> ao.Results:
    """From a study file or its storage. `output` is a file that is about to be written."""
    study = None if is_storage(path) else read_study(path)
    storage = path if study is None else study.storage
    if output is not None:
        _check_output(output, path, storage)
        if study is not None and study.simulator_reads(output):
            raise InvalidInput(f"-o {output} is a file of the simulator; choose another name")
    if study is not None and not (storage.exists() and storage.stat().st_size):
        return ao.Optimizer(study.problem, budget=study.budget).history()
    with storage_as_input():
        history = ao.load(storage)
    if study is not None and study.problem != history.problem and not quiet:
        say(f"The problem in {path} has changed; this shows it as of the last run, ask or tell.")
    return history


def _check_output(output: Path, *inputs: Path) -> None:
    if os.path.realpath(output) in map(os.path.realpath, inputs) or is_storage(output):
        raise InvalidInput(f"-o {output} would overwrite a study; choose another name")
    if output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InvalidInput(f"-o {output} names a workbook; spreadsheets open an export as .csv")
    if output.is_dir() or not output.parent.is_dir():
        raise InvalidInput(f"-o {output} must name a file in a folder that exists")


def _epsilon(arguments: list[str], problem: ao.Problem) -> PerObjective:
    if any("=" in argument for argument in arguments):
        return named_numbers(arguments, "--epsilon", problem.objectives)
    sizes = [number(argument, "--epsilon") for argument in arguments]
    return sizes[0] if len(sizes) == 1 else sizes
