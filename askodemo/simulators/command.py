"""An external program as an `evaluate`."""

import copy
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs

from askodemo import checks
from askodemo.errors import WrongType
from askodemo.simulators import options
from askodemo.simulators.digests import option_digests
from askodemo.simulators.doubts import note_sources
from askodemo.simulators.folders import Folders
from askodemo.simulators.input_files import STDOUT, StrPath, gather_inputs
from askodemo.simulators.launch import Trouble, run_steps
from askodemo.simulators.reading.outputs import OutputReader
from askodemo.simulators.simulation import Simulation, log_names
from askodemo.simulators.slurm import client, tracker
from askodemo.space.problem import Problem
from askodemo.study.candidate import Candidate
from askodemo.user_warnings import warn


class Command:
    """Runs a program once for each candidate, in a fresh folder, and reads its outputs.

    A placeholder is a name or a formula in double braces, with an optional format:
    `{{outer}}`, `{{outer / 2}}`, `{{bore:10.3f}}`. `{{id}}` is the candidate's id, and `{{worker}}`
    its `worker`, which the program also finds in `ASKODEMO_WORKER`. Relative paths start from the
    current folder at the time the command is made.

    Args:
        args: The program and its arguments, or a list of such steps, which run in order.
            No shell reads them. Arguments may hold placeholders.
        templates: Text files that are written into the folder with their placeholders filled in.
        files: Files and folders that are copied into the folder.
        stdin: A file in the folder, which the last step gets as its standard input.
        output: The file or files in the folder that hold the outputs. The default is standard
            output.
        patterns: For outputs in another form than JSON, `name = value`, `name: value` or a
            table's column: a regular expression by name, whose one group is the number.
        read: By name, a dict that says where an output is. `file` may hold a `*`. `after` is a
            regular expression for a line above it. `row` is a label, `column` a heading or a
            number from 1, `path` a way into JSON, YAML or XML, and `pattern` as in `patterns`.
            `take` is `"last"`, `"first"`, `"max"`, `"min"`, `"mean"` or `"sum"`, of all values or
            of the `last` so many. A curve takes all values, `against` the column, path or pattern
            of the solver's steps.
        parse: Takes the folder's path and returns outputs by name. Others are read as usual.
        fail_if: Regular expressions. A match in a log or an output file fails the evaluation.
        exit_codes: The codes with which a step has succeeded.
        timeout: Seconds for all steps and the reading, after which all that they started is ended.
        env: Environment variables to set, on top of those inherited. They may hold placeholders.
        workdir: Where the folders are made. The default is the system's temporary folder.
        keep: Which folders stay: `"all"`, `"failed"`, `"none"`, or with `"front"` those of failures
            and of the front. `run` then clears a design's folder once it is overtaken, apart from
            files that were added or edited there. While there is no front, all stay.
        slurm: Options of `sbatch`, such as `["--time=4:00:00", "-c", "8"]`. With a list, even an
            empty one, each evaluation is a SLURM job. `workdir` must be on a shared file system.

    Example:
        >>> import sys
        >>> import askodemo as ao
        >>> problem = ao.Problem({"side": ao.Integer(3, 3)}, {"area": "min"})
        >>> command = ao.Command([sys.executable, "-c", "print('area = {{side ** 2}} m2')"])
        >>> command.for_problem(problem)(ao.Optimizer(problem).ask())
        {'area': 9.0}
    """

    _slurm: tuple[str, ...] | None = None
    # What a study would keep in its facts, unless a run does that for this command.
    _facts: dict[str, Any] | None = None

    def __init__(
        self,
        args: Sequence[StrPath | float] | Sequence[Sequence[StrPath | float]],
        *,
        templates: Iterable[StrPath] = (),
        files: Iterable[StrPath] = (),
        stdin: StrPath | None = None,
        output: StrPath | Iterable[StrPath] | None = None,
        patterns: Mapping[str, str | re.Pattern[str]] | None = None,
        read: Mapping[str, Mapping[str, StrPath | int | re.Pattern[str]]] | None = None,
        parse: Callable[[Path], Mapping[str, object]] | None = None,
        fail_if: Iterable[str | re.Pattern[str]] = (),
        exit_codes: Iterable[int] = (0,),
        timeout: float | None = None,
        env: Mapping[str, StrPath | float] | None = None,
        workdir: StrPath | None = None,
        keep: str = "failed",
        slurm: Iterable[str] | None = None,
    ) -> None:
        checks.one_of(keep, "keep", ("all", "front", "failed", "none"))
        if parse is not None and not callable(parse):
            raise WrongType(f"parse must be a function of the folder, not {parse!r}")
        inputs = gather_inputs(files, templates)
        variables = options.environment(env)
        steps = options.steps(args, inputs, variables)
        self._simulation = Simulation(
            steps=tuple(map(tuple, steps)),
            inputs=inputs,
            env=variables,
            stdin=None if stdin is None else options.stdin_place(stdin, inputs, len(steps) == 1),
            reader=OutputReader(
                options.output_places(output, inputs) or (STDOUT,),
                log_names(len(steps), STDOUT),
                options.recipes(patterns, read, inputs),
                parse,
            ),
            fail_if=options.fail_if(fail_if),
            exit_codes=options.exit_codes(exit_codes),
            timeout=options.seconds_or_none(timeout, "timeout"),
            left_behind=tuple(
                argument
                for step in steps
                for argument in step[1:]
                if os.path.isfile(argument)
                and not os.path.isabs(argument)
                and inputs.source_of(Path(argument)) is None
            ),
        )
        self._option_digests = option_digests(
            read=read,
            patterns=patterns,
            output=self._simulation.reader.files,
            fail_if=self._simulation.fail_if,
            exit_codes=self._simulation.exit_codes,
        )
        self._facts = {}
        self._folders = Folders(None if workdir is None else options.workdir(workdir, inputs), keep)
        if slurm is not None:
            self._slurm = client.sbatch_options(slurm)
            client.check_workdir(self._folders.workdir)

    def __repr__(self) -> str:
        steps = [list(step) for step in self._simulation.steps]
        return f"Command({steps if len(steps) > 1 else steps[0]!r})"

    def for_problem(self, problem: Problem, *, timeout: float | None = None) -> Self:
        """Check the placeholders against a problem. `ao.run` calls this.

        Args:
            problem: Placeholders may use its variables and the values derived from them alone.
            timeout: Applies if it is shorter than the command's own.

        Returns:
            A copy that reads the problem's outputs, and fails without one.
        """
        limits = self._simulation.timeout, options.seconds_or_none(timeout, "timeout")
        bound = copy.copy(self)
        bound._simulation = attrs.evolve(
            self._simulation, problem=problem, timeout=min(filter(None, limits), default=None)
        )
        bound._simulation.check_placeholders(problem.variables)
        bound._simulation.check_curves()
        return bound

    def __call__(self, candidate: Candidate) -> dict[str, object]:
        """Run one evaluation in a new folder.

        Args:
            candidate: The point to evaluate.

        Returns:
            The outputs by name, and the other values that were printed.

        Raises:
            EvaluationFailed: With the cause on its first line, then the end of the logs.
        """
        self._simulation.check_placeholders(candidate.params)
        if self._folders.keep == "front" and self._folders.study is None:
            warn('every folder stays: keep="front" needs the command to be given to ao.run itself')
        folder = self.new_folder(candidate)
        with self._folders.in_use(folder):
            return self.run_in(folder, candidate)

    def new_folder(self, candidate: Candidate) -> Path:
        """Make an empty folder for an attempt.

        Args:
            candidate: The folder is named after its id and attempt.

        Returns:
            The folder's path.
        """
        if self._slurm is not None:
            return tracker.new_folder(self._folders.name_for_job(candidate))
        return self._folders.new(candidate)

    def run_in(self, folder: Path, candidate: Candidate) -> dict[str, object]:
        """Run one evaluation in a folder that stays, whatever `keep` says.

        Args:
            folder: An empty folder.
            candidate: The point to evaluate.

        Returns:
            The outputs by name, and the other values that were printed.
        """
        simulation = self._simulation
        simulation.check_placeholders(candidate.params)
        start = time.monotonic()
        if trouble := run_steps_of(self, folder, candidate):
            raise simulation.failure(trouble, folder)
        # A job's time in the queue does not count.
        outputs = simulation.read(
            folder, 0 if self._slurm is not None else time.monotonic() - start
        )
        if self._facts is not None and simulation.problem is not None:
            note_sources(self._facts, candidate.id, outputs)
        return outputs


def leaving_warnings_to_the_study(command: Command) -> Command:
    quiet = copy.copy(command)
    quiet._facts = None
    return quiet


def with_folders(command: Command, folders: Folders) -> Command:
    other = copy.copy(command)
    other._folders = folders
    return other


def simulation_of(command: Command) -> Simulation:
    return command._simulation


def folders_of(command: Command) -> Folders:
    return command._folders


def option_digests_of(command: Command) -> dict[str, str]:
    return command._option_digests


def slurm_options_of(command: Command) -> tuple[str, ...] | None:
    return command._slurm


def run_steps_of(command: Command, folder: Path, candidate: Candidate) -> Trouble | None:
    """Fill the folder, run the steps here or as a job, and wait for them."""
    launch = command._simulation.prepare(folder, candidate)
    if command._slurm is None:
        return run_steps(launch)
    return tracker.run_as_job(launch, command._slurm)
