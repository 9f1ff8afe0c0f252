"""An external program as an `evaluate`."""

import copy
import itertools
import math
import os
import re
import shutil
import tempfile
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self

from askodemo import checks
from askodemo.errors import EvaluationFailed
from askodemo.simulators import options, text_files
from askodemo.simulators.input_files import (
    STDERR,
    STDOUT,
    StrPath,
    check_placeholders,
    fill,
    gather_inputs,
)
from askodemo.simulators.launch import Launch, Step, run_steps
from askodemo.simulators.outputs import read_outputs
from askodemo.simulators.quantities import Unreadable
from askodemo.space.problem import Problem
from askodemo.study.candidate import Candidate


class Command:
    """Runs a program once for each candidate, in a fresh folder, and reads its outputs.

    Args:
        args: The program and its arguments. No shell reads them. `{{name}}` is a variable's value.
        templates: Text files that are written into the folder with `{{name}}` filled in.
        files: Files and folders that are copied into the folder.
        output: The file in the folder that holds the outputs. The default is standard output.
        patterns: For outputs in another form than JSON, `name = value` or `name: value`:
            a regular expression by name, whose one group is the number.
        timeout: Seconds after which the program, and all that it started, is ended.
        env: Environment variables to set, on top of those inherited.
        workdir: Where the folders are made. The default is the system's temporary folder.
        keep: Which folders stay: `"all"`, `"failed"` or `"none"`.

    Relative paths start from the current folder at the time the command is made.
    """

    def __init__(
        self,
        args: Sequence[StrPath | float],
        *,
        templates: Iterable[StrPath] = (),
        files: Iterable[StrPath] = (),
        output: StrPath | None = None,
        patterns: Mapping[str, str | re.Pattern[str]] | None = None,
        timeout: float | None = None,
        env: Mapping[str, StrPath | float] | None = None,
        workdir: StrPath | None = None,
        keep: str = "failed",
    ) -> None:
        checks.one_of(keep, "keep", ("all", "failed", "none"))
        self._keep = keep
        self._inputs = gather_inputs(files, templates)
        self._env = options.environment(env)
        self._args = options.arguments(args)
        self._args[0] = options.program(self._args[0], self._inputs, self._env)
        self._output = None if output is None else options.output_place(output, self._inputs)
        self._patterns = options.patterns(patterns)
        self._timeout = options.seconds_or_none(timeout, "timeout")
        self._workdir = None if workdir is None else options.workdir(workdir, self._inputs)
        self._names: tuple[str, ...] | None = None
        self._left_behind = [
            argument
            for argument in self._args[1:]
            if os.path.isfile(argument)
            and not os.path.isabs(argument)
            and self._inputs.source_of(Path(argument)) is None
        ]

    def __repr__(self) -> str:
        return f"Command({self._args!r})"

    def for_problem(self, problem: Problem, *, timeout: float | None = None) -> Self:
        """A copy that reads the problem's outputs, and fails without one. `ao.run` calls this.

        Raises if a placeholder is no variable. A `timeout` applies if it is the shorter one.
        """
        self._check_placeholders(problem.variables)
        bound = copy.copy(self)
        bound._names = problem.outputs
        limits = self._timeout, options.seconds_or_none(timeout, "timeout")
        bound._timeout = min(filter(None, limits), default=None)
        return bound

    def __call__(self, candidate: Candidate) -> dict[str, object]:
        """The outputs by name. Raises `EvaluationFailed` with the cause and the end of the log."""
        self._check_placeholders(candidate.params)
        folder = self.new_folder(candidate)
        keep = self._keep == "all"
        try:
            return self.run_in(folder, candidate)
        except EvaluationFailed as error:
            keep = self._keep != "none"
            if keep:
                raise EvaluationFailed(f"{error}\nfolder: {folder}") from None
            raise
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def new_folder(self, candidate: Candidate) -> Path:
        """Makes an empty folder, named after the candidate's id and attempt."""
        name = f"{candidate.id:06d}-{candidate.attempt}"
        try:
            if self._workdir is None:
                return Path(tempfile.mkdtemp(prefix=f"askodemo-{name}-"))
            self._workdir.mkdir(parents=True, exist_ok=True)
            # Another study may share the workdir, and Dask repeats a task whose worker died.
            folder, numbers = self._workdir / name, itertools.count(2)
            while True:
                try:
                    folder.mkdir()
                    return folder
                except FileExistsError:
                    folder = self._workdir / f"{name}.{next(numbers)}"
        except OSError as error:
            raise EvaluationFailed(f"no folder could be made to run in: {error}") from error

    def run_in(self, folder: Path, candidate: Candidate) -> dict[str, object]:
        """One evaluation in an empty folder, which stays whatever `keep` says."""
        self._check_placeholders(candidate.params)
        launch = self._prepare(folder, candidate)
        if trouble := run_steps(launch):
            raise self._failure(trouble.what, folder)
        return self._read(folder)

    def _check_placeholders(self, variables: Collection[str]) -> None:
        known = [*variables, "id"]
        for argument in self._args[1:]:
            check_placeholders(argument, known, f"the argument {argument!r}")
        for name, value in self._env.items():
            check_placeholders(value, known, f"the environment variable {name}")
        for template in self._inputs.templates.values():
            check_placeholders(template.text, known, f"the template {template.source}")

    def _prepare(self, folder: Path, candidate: Candidate) -> Launch:
        values = {"id": candidate.id, **candidate.params}
        try:
            self._inputs.write(folder, candidate.params, values)
            if self._output is not None:
                # A copied folder may hold the result of an earlier run.
                (folder / self._output).unlink(missing_ok=True)
        except OSError as error:
            raise self._failure(f"could not be run: {error}", folder) from error
        program = self._args[0]
        args = [str(folder / program) if os.path.dirname(program) else program]
        args += [fill(argument, values) for argument in self._args[1:]]
        env = {name: fill(value, values) for name, value in self._env.items()}
        return Launch(folder, (Step(tuple(args), None, STDOUT, STDERR),), env, self._timeout)

    def _read(self, folder: Path) -> dict[str, object]:
        path = folder / (self._output or STDOUT)
        if not path.is_file():
            raise self._failure(f"did not write {path.relative_to(folder)}", folder)
        found = read_outputs(path, self._names, self._patterns)
        causes = {name: v.cause for name, v in found.items() if isinstance(v, Unreadable)}
        outputs = {name: value for name, value in found.items() if name not in causes}
        for name in self._names or self._patterns:
            value = outputs.get(name)
            if name in causes:
                raise self._failure(f"gave no usable {name!r}: {causes[name]}", folder)
            if not isinstance(value, float):
                where = self._output or "its standard output"
                raise self._failure(f"gave no {name!r} in {where}", folder)
            if not math.isfinite(value):
                raise self._failure(f"gave {name} = {value}", folder)
        if not outputs:
            details = "".join(f"; {name}: {cause}" for name, cause in list(causes.items())[-3:])
            raise self._failure(f"gave no outputs{details}", folder)
        return outputs if self._names else _Outputs(outputs, causes)

    def _failure(self, what: str, folder: Path) -> EvaluationFailed:
        """The first line is the cause alone, so that like failures can be grouped."""
        lines = [f"{Path(self._args[0]).name} {what}"]
        for log in dict.fromkeys([STDOUT, STDERR, str(self._output or STDOUT)]):
            if end := text_files.tail(folder / log):
                lines += [f"end of {log}:", textwrap.indent(end, "  ")]
        for argument in self._left_behind:
            if not (folder / argument).exists():
                lines.append(f"{argument} is not in the folder; list it in files or templates")
        return EvaluationFailed("\n".join(lines))


class _Outputs(dict[str, object]):
    """All that was printed, for a caller who has not said which names matter."""

    def __init__(self, outputs: Mapping[str, object], causes: Mapping[str, str]) -> None:
        super().__init__(outputs)
        self._causes = causes

    def __contains__(self, name: object) -> bool:
        # So that `tell` asks for a doubtful value, and hears the cause.
        return super().__contains__(name) or name in self._causes

    def __missing__(self, name: str) -> object:
        if name in self._causes:
            raise EvaluationFailed(f"the program gave no usable {name!r}: {self._causes[name]}")
        raise KeyError(name)
