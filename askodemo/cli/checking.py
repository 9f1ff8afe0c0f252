"""`check`: tries the simulator, and shows what went in and where each output came from."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

import askodemo as ao
from askodemo.analysis.results import numbers_of
from askodemo.cli.console import say, write
from askodemo.cli.starts import candidate_at
from askodemo.cli.study_file import read_study
from askodemo.cli.trial_points import Params, TrialPoints
from askodemo.errors import EvaluationFailed
from askodemo.formats.table import as_json, table_lines
from askodemo.simulators.command import leaving_warnings_to_the_study, simulation_of
from askodemo.simulators.doubts import Outputs
from askodemo.simulators.previews import dropped_digits, filled_lines, unused_variables
from askodemo.simulators.reading.choice import Choice
from askodemo.simulators.reading.outputs import OutputFiles
from askodemo.simulators.reading.readings import Reading
from askodemo.simulators.reading.text_files import Line
from askodemo.space.variables import label_text
from askodemo.study.curves import read_curve

_MOST_SIGHTINGS = 30


class _Sighting(NamedTuple):
    """A place where an output's name stands beside a number, and the entry that reads it."""

    name: str
    reading: Reading
    entry: str | None


@attrs.define
class _Trial:
    corner: str
    inputs: Params
    folder: Path
    lines: list[Line] = attrs.Factory(list)
    choices: dict[str, Choice] = attrs.Factory(dict)
    sightings: list[_Sighting] = attrs.Factory(list)
    doubts: list[str] = attrs.Factory(list)
    outputs: dict[str, object] = attrs.Factory(dict)
    derived: dict[str, float] = attrs.Factory(dict)
    failure: str | None = None


def check(options: Namespace) -> None:
    study = read_study(options.study)
    command, _ = study.command()
    command = leaving_warnings_to_the_study(command)
    simulation = simulation_of(command)
    points = TrialPoints(study, options.values)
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
        *dict.fromkeys(doubt for trial in trials for doubt in trial.doubts),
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
    if isinstance(trial.outputs, Outputs):
        trial.doubts = [
            source.doubt or f"the entry for {name!r} names no output, so it is kept as an extra"
            for name, source in trial.outputs.sources.items()
            if source.doubt or name not in scratch.problem.outputs
        ]
    # After a failure, the outputs that were found still show what works.
    with contextlib.suppress(OSError):
        files = OutputFiles(simulation.reader, trial.folder, simulation.inputs, simulation.timeout)
        _look_at(trial, files, simulation.wanted)
    if trial.failure is None:
        outputs = trial.outputs
        trial.outputs = outputs | {name: _outline(outputs, name) for name in scratch.problem.curves}
        try:
            scratch.tell(candidate, outputs)
        except ao.WrongLength as error:
            trial.failure = f'{error}, which in [simulator.read] is against = "the steps\' column"'
            return
        history = scratch.history()
        numbers = [name for name in numbers_of(history) if name in scratch.problem.derived]
        # What is reduced over scenarios has no value after one run.
        trial.derived = {
            name: float(history[name][0]) for name in numbers if np.isfinite(history[name][0])
        }
        trial.failure = history.reason[0] or None


def _outline(outputs: dict[str, object], name: str) -> str:
    told = read_curve(outputs[name], name)
    span = "" if told.steps is None else f", from {told.steps[0]:g} to {told.steps[-1]:g}"
    return f"a curve of {len(told.values)} values{span}"


def _look_at(trial: _Trial, files: OutputFiles, names: Sequence[str]) -> None:
    trial.choices = files.read(names)
    for name in names:
        for reading in files.sightings(name)[-_MOST_SIGHTINGS:]:
            entry = files.entry(name, reading, thorough=True)
            trial.sightings.append(_Sighting(name, reading, entry))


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
    for name, choice in trial.choices.items():
        if isinstance(choice.value, float) and (found or trial.outputs):
            how = f" ({choice.how})" * bool(choice.how)
            yield "output", name, as_json(choice.value), choice.reading.line.place + how
    for name, number in trial.derived.items():
        yield "derived", name, as_json(number), ""
    for name, extra in trial.outputs.items():
        if name not in trial.choices:
            yield (
                "output",
                name,
                extra if isinstance(extra, str) else as_json(extra),
                "" if str(extra).startswith("a curve of") else "an extra",
            )


def _quotes(trial: _Trial) -> Iterator[str]:
    read = [each.reading.line for each in trial.choices.values() if isinstance(each.value, float)]
    for heading, lines in ("Filled in", trial.lines), ("Read", read):
        if lines:
            yield f"\n{heading}:\n"
            yield from (f"  {line}\n" for line in dict.fromkeys(lines))
    if trial.sightings:
        yield "\nWhere each name stands, and the entry for [simulator.read] that reads it there:\n"
    for _, reading, entry in trial.sightings:
        yield f"  {reading}\n" + f"    {entry}\n" * bool(entry)


def _as_record(trial: _Trial) -> dict[str, Any]:
    def place(line: Line) -> dict[str, object]:
        return {"file": line.file, "line": line.number, "text": line.text}

    read = {name: each.reading.line for name, each in trial.choices.items()}
    seen = [(each, each.reading.line) for each in trial.sightings]
    return ({"corner": trial.corner} if trial.corner else {}) | {
        "inputs": trial.inputs,
        "folder": str(trial.folder),
        "outputs": trial.outputs,
        "derived": trial.derived,
        "templates": list(map(place, trial.lines)),
        "sources": {name: place(line) for name, line in read.items()},
        "readings": [{"name": each.name, "read": each.entry} | place(line) for each, line in seen],
        "not_read": [place(line) for each, line in seen if line != read.get(each.name)],
        "warnings": trial.doubts,
        "failure": trial.failure,
    }
