"""`rerun`: runs one design again, outside the study, for the sake of its files."""

import math
from argparse import Namespace
from pathlib import Path

import numpy as np

import askodemo as ao
from askodemo import checks
from askodemo.arrays import Floats
from askodemo.cli.console import say, write
from askodemo.cli.exchanging import require_known
from askodemo.cli.study_file import read_study
from askodemo.cli.viewing import read_history
from askodemo.errors import EvaluationFailed, InvalidInput
from askodemo.formats.table import table_lines
from askodemo.simulators.command import leaving_warnings_to_the_study, simulation_of
from askodemo.space.points import read_point
from askodemo.study.curves import on_their_axes
from askodemo.study.inputs import read_answer

# Threads that add in another order change the last digits, and so does a stored value's trip
# through a spreadsheet.
_SAME = 1e-9


def rerun(options: Namespace) -> None:
    study = read_study(options.study)
    command = leaving_warnings_to_the_study(study.command()[0])
    history = read_history(options.study, quiet=True)
    require_known(history, options.id)
    row = history[options.id]
    with checks.located(f"design {options.id} does not fit {study.path}"):
        x = read_point(study.problem, row.params[0])[0]
        if (scenario := row.scenario[0]) not in study.problem.constants.scenarios:
            raise InvalidInput(f"its scenario {scenario!r} is not among the file's")
    candidate = ao.Candidate(study.problem, options.id, x, 1, scenario)
    folder = _empty_folder(options.output, command)
    try:
        values = command.run_in(folder, candidate)
    except EvaluationFailed as error:
        raise EvaluationFailed(f"{error}\nfolder: {options.output}") from None
    names = study.problem.outputs
    answer = read_answer(study.problem, values)
    now = list(answer.outputs)
    stored = [float(row[name][0]) if name in row.problem.outputs else math.nan for name in names]
    place = study.problem.constants.scenarios.index(scenario)
    curves = {} if answer.failure else on_their_axes(study.problem, answer.curves, place)
    for name in (name for name in curves if name in row.problem.curves):
        old, new = _widest_apart(row[name][0], curves[name])
        names += (name,)
        stored.append(old)
        now.append(new)
    write(table_lines({"output": names, "stored": stored, "now": now}, options.format))
    case = f" in the scenario {scenario!r}" * bool(scenario)
    say(f"The files of design {options.id}{case} are in {options.output}. The study is unchanged.")
    pairs = zip(names, stored, now, strict=True)
    compared = {name: (old, new) for name, old, new in pairs if not math.isnan(old)}
    say(_verdict(row, compared))


def _widest_apart(old: Floats, new: Floats) -> tuple[float, float]:
    """Return the values of two curves where they differ most."""
    length = min(len(old), len(new))
    at = np.nan_to_num(np.abs(new[:length] - old[:length])).argmax()
    return float(old[at]), float(new[at])


def _empty_folder(given: Path, command: "ao.Command") -> Path:
    folder = given.expanduser().absolute()
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InvalidInput(f"-o {given} exists, and nothing is overwritten; name a new folder")
    for source in simulation_of(command).inputs.files.values():
        if folder.resolve().is_relative_to(source.resolve()):
            raise InvalidInput(f"-o {given} is inside {source}, which is copied; move it out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInput(f"-o {given} cannot be made: {error.strerror}") from None
    return folder


def _verdict(row: ao.Results, compared: dict[str, tuple[float, float]]) -> str:
    if not compared:
        return "The study has no outputs of this design to compare with."
    differing = {
        name: f"{name} by {new - old:+.3g}"
        for name, (old, new) in compared.items()
        if not math.isclose(old, new, rel_tol=_SAME)
    }
    if not differing:
        return "Its outputs equal the stored ones."
    if row.outdated[0]:
        cause = "The stored result is outdated."
    elif differing.keys() <= row.problem.noise.keys():
        cause = "The study lists that as noise."
    else:
        cause = "If the simulator has changed, use `askodemo outdate`; if it is noisy, list noise."
    return f"Its outputs differ from the stored ones: {', '.join(differing.values())}. {cause}"
