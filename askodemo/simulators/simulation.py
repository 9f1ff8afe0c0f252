"""The phases of one evaluation around the programs' run: prepare a folder, and read it."""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from re import Pattern

import attrs

from askodemo.errors import EvaluationFailed
from askodemo.simulators.diagnosis import first_error, log_ends
from askodemo.simulators.input_files import STDERR, STDOUT, Inputs
from askodemo.simulators.launch import Launch, Step, Trouble
from askodemo.simulators.outputs import OutputReader, first_match
from askodemo.simulators.placeholders import Fillable
from askodemo.simulators.quantities import Unreadable
from askodemo.simulators.reductions import Reading
from askodemo.simulators.text_files import TextFile
from askodemo.space.formula import Kind, Symbol
from askodemo.space.problem import Problem
from askodemo.space.variables import Label
from askodemo.study.candidate import Candidate


def log_names(steps: int, log: str) -> tuple[str, ...]:
    """Each step's log. The last has the plain name, as a lone command's has."""
    return (*(f"step{number}.{log}" for number in range(1, steps)), log)


@attrs.frozen
class Simulation:
    """A command's checked settings.

    Attributes:
        steps: Each step's program, then its arguments.
        left_behind: Files that the arguments name, and that are not copied.
        problem: Without one, every name in the outputs is read.
    """

    steps: tuple[tuple[str, ...], ...]
    inputs: Inputs
    env: Mapping[str, str]
    stdin: Path | None
    reader: OutputReader
    fail_if: tuple[Pattern[str], ...]
    timeout: float | None
    left_behind: tuple[str, ...]
    problem: Problem | None = None

    def fillables(self) -> Iterator[Fillable]:
        for step in self.steps:
            yield from map(_argument, step[1:])
        yield from (_variable(name, value) for name, value in self.env.items())
        yield from (template.content for template in self.inputs.templates.values())

    def check_placeholders(self, variables: Collection[str]) -> None:
        symbols = dict.fromkeys(variables, Symbol(Kind.MIXED))
        if self.problem is not None:
            definitions = self.problem.definitions
            usable = *self.problem.variables, *definitions.known
            symbols |= {name: definitions.symbols[name] for name in usable}
        for fillable in self.fillables():
            fillable.check(symbols | {"id": Symbol(Kind.WHOLE)})

    def values(self, id: int, params: Mapping[str, Label]) -> dict[str, Label]:
        """All that a placeholder may use."""
        known = {}
        if self.problem is not None and self.problem.definitions.known:
            known = self.problem.definitions.known_at(params)
        return {"id": id, **params, **known}

    def prepare(self, folder: Path, candidate: Candidate) -> Launch:
        """Writes the inputs into an empty folder, and says what is to run there."""
        params = candidate.params
        values = self.values(candidate.id, params)
        computed = values.keys() - params.keys()
        try:
            self.inputs.write(folder, params, values)
            # A copied folder may hold the results of an earlier run.
            for name in self.reader.written:
                (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise EvaluationFailed(f"{self._name(0)} could not be run: {error}") from error
        steps = []
        for number, (program, *arguments) in enumerate(self.steps):
            args = [str(folder / program) if os.path.dirname(program) else program]
            args += [_argument(each).fill(values, computed) for each in arguments]
            stdin = self.stdin if number == len(self.steps) - 1 else None
            steps.append(
                Step(tuple(args), stdin, *(log.name for log in self._logs(folder, number)))
            )
        env = {
            name: _variable(name, text).fill(values, computed) for name, text in self.env.items()
        }
        return Launch(folder, tuple(steps), env, self.timeout)

    def read(self, folder: Path) -> dict[str, object]:
        """The outputs and extras, once every step has ended well. Raises `EvaluationFailed`."""
        try:
            if self.problem is None:
                return self._everything(folder)
            readings = self.readings(folder)
            return self.outputs(folder, readings)
        except InterruptedError:  # the run was ended, which is no failure of this candidate
            raise
        except OSError as error:
            raise self._failure(f"left files that cannot be read: {error}", folder) from error

    def readings(self, folder: Path, whole: bool = False) -> dict[str, Reading]:
        """What was found of the problem's outputs and of those with a recipe, usable or not."""
        self._require_success(folder)
        return self.reader.read(folder, self._required(), whole)

    def outputs(self, folder: Path, readings: Mapping[str, Reading]) -> dict[str, object]:
        """The readings' values and the extras, unless one of the problem's outputs has none."""
        assert self.problem is not None
        for name in self.problem.outputs:
            self._require(name, readings[name].value if name in readings else None, folder)
        taken = *self.problem.variables, *self.problem.quantities, *self.reader.recipes
        values = {name: each.value for name, each in readings.items()}
        usable = {name: value for name, value in values.items() if isinstance(value, float)}
        return usable | self.reader.extras(folder, readings, taken)

    def failure(self, trouble: Trouble, folder: Path) -> EvaluationFailed:
        """The error for a step that did not end well."""
        return self._failure(trouble.what, folder, trouble.details, trouble.step, explain=True)

    def _required(self) -> list[str]:
        outputs = () if self.problem is None else self.problem.outputs
        return list(dict.fromkeys([*outputs, *self.reader.recipes]))

    def _everything(self, folder: Path) -> dict[str, object]:
        self._require_success(folder)
        found = self.reader.everything(folder)
        for name in self.reader.recipes:
            self._require(name, found.get(name), folder)
        causes = {name: v.cause for name, v in found.items() if isinstance(v, Unreadable)}
        if len(causes) == len(found):
            details = "".join(f"; {name}: {cause}" for name, cause in list(causes.items())[-3:])
            raise self._failure(f"gave no outputs{details}", folder, explain=True)
        return _Outputs({name: found[name] for name in found if name not in causes}, causes)

    def _require_success(self, folder: Path) -> None:
        last = len(self.steps) - 1
        written = [TextFile(folder, name) for name in self.reader.written]
        for step in range(len(self.steps)) if self.fail_if else ():
            files = [*self._logs(folder, step), *(written if step == last else [])]
            for pattern in self.fail_if:
                if line := first_match([each for each in files if each.path.is_file()], pattern):
                    details = [f"{pattern.pattern!r} of fail_if is in {line.place}"]
                    raise self._failure(f"reported: {line.text}", folder, details, step)
        for file in written:
            if not file.path.is_file():
                raise self._failure(f"did not write {file.name}", folder, explain=True)

    def _require(self, name: str, value: object, folder: Path) -> None:
        if isinstance(value, Unreadable):
            raise self._failure(f"gave no usable {name!r}: {value.cause}", folder, value.details)
        if not isinstance(value, int | float):
            places = self.reader.places_of(name)
            where = " or ".join("its standard output" if at == STDOUT else at for at in places)
            details, recipe = self.reader.near_miss(folder, name), self.reader.recipes.get(name)
            if recipe and recipe.pattern:
                details = (f"its pattern {recipe.pattern.pattern} matches nothing",)
            elif recipe and recipe.column:
                details = (f"there are no rows with the column {recipe.column!r}",)
            raise self._failure(f"gave no {name!r} in {where}", folder, details, explain=True)
        if not math.isfinite(value):
            raise self._failure(f"gave {name} = {value}", folder)

    def _failure(
        self,
        what: str,
        folder: Path,
        details: Iterable[str] = (),
        step: int | None = None,
        explain: bool = False,
    ) -> EvaluationFailed:
        """The first line is the cause alone, so that like failures can be grouped."""
        written = [TextFile(folder, name) for name in self.reader.written] if step is None else []
        step = len(self.steps) - 1 if step is None else step
        stdout, stderr = self._logs(folder, step)
        error = first_error([stderr, stdout]) if explain else ""
        lines = [f"{self._name(step)} {what}" + (f": {error}" if error else "")]
        lines += [f"  {line}" for line in details]
        lines += log_ends([stdout, stderr, *written[:3]])
        for argument in self.left_behind:
            if not (folder / argument).exists():
                lines.append(f"{argument} is not in the folder; list it in files or templates")
        return EvaluationFailed("\n".join(lines))

    def _name(self, step: int) -> str:
        name = Path(self.steps[step][0]).name
        return name if len(self.steps) == 1 else f"{name} (step {step + 1} of {len(self.steps)})"

    def _logs(self, folder: Path, step: int) -> list[TextFile]:
        return [TextFile(folder, log_names(len(self.steps), log)[step]) for log in (STDOUT, STDERR)]


def _argument(text: str) -> Fillable:
    return Fillable(text, f"the argument {text!r}")


def _variable(name: str, text: str) -> Fillable:
    return Fillable(text, f"the environment variable {name}")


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
