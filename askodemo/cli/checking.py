"""`check`: tries the simulator, and shows what went in and where each output came from."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs

import askodemo as ao
from askodemo.cli.console import say, write
from askodemo.cli.starts import candidate_at
from askodemo.cli.study_file import read_study
from askodemo.cli.trial_points import Params, TrialPoints
from askodemo.errors import EvaluationFailed
from askodemo.formats.table import as_json, table_lines
from askodemo.simulators.command import simulation_of
from askodemo.simulators.previews import dropped_digits, filled_lines, unused_variables
from askodemo.simulators.reductions import Reading
from askodemo.simulators.text_files import Line
from askodemo.space.variables import label_text


@attrs.define
class _Trial:
    corner: str
    inputs: Params
    folder: Path
    lines: list[Line] = attrs.Factory(list)
    readings: dict[str, Reading] = attrs.Factory(dict)
    outputs: dict[str, object] = attrs.Factory(dict)
    derived: dict[str, float] = attrs.Factory(dict)
    failure: str | None = None


def check(options: Namespace) -> None:
    study = read_study(options.study)
    command, _ = study.command()
    simulation, points = simulation_of(command), TrialPoints(study, options.values)
    wanted = {"": points.usual()}
    if options.corners:
        wanted |= {"lowest": points.corner(highest=False), "highest": points.corner(highest=True)}
    trials: list[_Trial] = []
    try:
        for corner, params in wanted.items():
            scratch = ao.Optimizer(study.problem)
            candidate = candidate_at(scratch, params)
            trials.append(_Trial(corner, params, command.new_folder(candidate)))
            _run(trials[-1], command, candidate, scratch)
    finally:
        write(_lines(trials, options.format) if trials else [])
    for warning in (
        *unused_variables(simulation, wanted[""]),
        *dropped_digits(simulation, [*points.sample, *wanted.values()]),
    ):
        say(f"askodemo: warning: {warning}")
    failures = [
        f"at the {trial.corner} values, {trial.failure}" if trial.corner else trial.failure
        for trial in trials
        if trial.failure
    ]
    for params in points.mixed_corners() if options.corners and not failures else ():
        try:
            filled_lines(simulation, params)
        except EvaluationFailed as error:
            values = " ".join(f"{name}={label_text(value)}" for name, value in params.items())
            raise EvaluationFailed(f"at {values}, {error}") from None
    if failures:
        raise EvaluationFailed("\n".join(failures))
    say("The simulator gave every output. Nothing was stored.")


def _run(
    trial: _Trial, command: ao.Command, candidate: ao.Candidate, scratch: ao.Optimizer
) -> None:
    simulation = simulation_of(command)
    try:
        trial.lines = filled_lines(simulation, trial.inputs)
        trial.outputs = command.run_in(trial.folder, candidate)
    except EvaluationFailed as error:
        trial.failure = str(error)
    # After a failure, the outputs that were found still show what works.
    with contextlib.suppress(EvaluationFailed, OSError):
        trial.readings = simulation.readings(trial.folder, whole=True)
    if trial.failure is None:
        scratch.tell(candidate, trial.outputs)
        history = scratch.history()
        trial.derived = {name: float(history[name][0]) for name in scratch.problem.derived}
        trial.failure = history.reason[0] or None


def _lines(trials: Sequence[_Trial], format: str) -> Iterator[str]:
    if format == "json":
        first, *corners = map(_as_record, trials)
        yield as_json(first | ({"corners": corners} if corners else {})) + "\n"
        return
    for group in [trials] if format == "csv" else [[trial] for trial in trials]:
        rows = [row for trial in group for row in _rows(trial, found=format == "table")]
        columns = zip(("kind", "name", "value", "from"), zip(*rows, strict=True), strict=True)
        yield "" if group[0] is trials[0] else "\n"
        yield from table_lines(dict(columns), format)
        yield from _quotes(group[0]) if format == "table" else ()


def _rows(trial: _Trial, found: bool) -> Iterator[tuple[str, str, str, str]]:
    """With `found`, a failed trial shows the outputs that it does have."""
    if trial.corner:
        yield "corner", trial.corner, "", ""
    for name, value in trial.inputs.items():
        yield "input", name, label_text(value), ""
    yield "folder", "", str(trial.folder), ""
    for name, reading in trial.readings.items():
        if isinstance(reading.value, float) and reading.line and (found or trial.outputs):
            how = f" ({reading.how})" * bool(reading.how)
            yield "output", name, as_json(reading.value), reading.line.place + how
    for name, number in trial.derived.items():
        yield "derived", name, as_json(number), ""
    for name, extra in trial.outputs.items():
        if name not in trial.readings:
            yield "output", name, extra if isinstance(extra, str) else as_json(extra), "an extra"


def _quotes(trial: _Trial) -> Iterator[str]:
    readings = trial.readings.values()
    sections = {
        "Filled in": trial.lines,
        "Read": [each.line for each in readings if each.line and isinstance(each.value, float)],
        "Not read, as they seem to be other quantities": [
            line for each in readings for line in each.passed_over
        ],
    }
    for heading, lines in sections.items():
        if lines:
            yield f"\n{heading}:\n"
            yield from (f"  {line}\n" for line in dict.fromkeys(lines))


def _as_record(trial: _Trial) -> dict[str, Any]:
    def place(line: Line) -> dict[str, object]:
        return {"file": line.file, "line": line.number, "text": line.text}

    readings = trial.readings.items()
    return ({"corner": trial.corner} if trial.corner else {}) | {
        "inputs": trial.inputs,
        "folder": str(trial.folder),
        "outputs": trial.outputs,
        "derived": trial.derived,
        "templates": list(map(place, trial.lines)),
        "sources": {name: place(each.line) for name, each in readings if each.line},
        "not_read": [place(line) for _, each in readings for line in each.passed_over],
        "failure": trial.failure,
    }
