"""The phases of one evaluation around the programs' run: prepare a folder, and read it."""

import math
import os
import reprlib
import threading
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from re import Pattern

import attrs

from askodemo import checks
from askodemo.errors import EvaluationFailed, InvalidInput
from askodemo.simulators import processes
from askodemo.simulators.diagnosis import first_error, last_line, log_ends
from askodemo.simulators.doubts import Outputs, Source
from askodemo.simulators.input_files import STDERR, STDOUT, Inputs
from askodemo.simulators.launch import Launch, Step, Trouble
from askodemo.simulators.placeholders import Fillable
from askodemo.simulators.reading.choice import Choice, place_of
from askodemo.simulators.reading.entries import entry_text
from askodemo.simulators.reading.outputs import OutputFiles, OutputReader
from askodemo.simulators.reading.patterns import matching_lines
from askodemo.simulators.reading.quantities import Unreadable
from askodemo.simulators.reading.text_files import TextFile
from askodemo.space.constants import SCENARIO
from askodemo.space.formula import Kind, Shape, Symbol
from askodemo.space.problem import Problem
from askodemo.space.variables import Label
from askodemo.study.candidate import Candidate, labels_of
from askodemo.study.scenarios import scenarios_like

# A simulation that ends just before its timeout still gets this long to be read.
_LEAST_SECONDS_TO_READ = 1.0
_MOST_QUOTED = 3
WORKER_VARIABLE = "ASKODEMO_WORKER"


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
    exit_codes: tuple[int, ...]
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
            usable += *definitions.known_by_scenario, *self.problem.constants.settings[0]
            symbols |= {name: definitions.symbols[name]._replace(shape=Shape()) for name in usable}
        for fillable in self.fillables():
            fillable.check(dict.fromkeys(["id", "worker"], Symbol(Kind.WHOLE)) | symbols)

    def check_curves(self) -> None:
        assert self.problem is not None
        for name, recipe in self.reader.recipes.items():
            if name in self.problem.curves and recipe.take:
                raise InvalidInput(
                    f"{name!r} is a curve, which has all its values; remove its take"
                )
            if name not in self.problem.curves and recipe.against:
                raise InvalidInput(
                    f"{name!r} has against in `read`; list it in the problem's curves"
                )

    def values(self, id: int, params: Mapping[str, Label], worker: int = 0) -> dict[str, Label]:
        """All that a placeholder may use."""
        known = {}
        if self.problem is not None and self.problem.derived:
            like = scenarios_like(self.problem, params)[0]
            known = self.problem.definitions.known_at(
                params, self.problem.constants.scenarios.index(like)
            )
        return {"id": id, "worker": worker, **params, **known}

    def prepare(self, folder: Path, candidate: Candidate) -> Launch:
        """Writes the inputs into an empty folder, and says what is to run there."""
        params = labels_of(candidate)
        # Anything with an id, an attempt and params can stand for a candidate.
        worker = getattr(candidate, "worker", 0)
        values = self.values(candidate.id, params, worker)
        computed = values.keys() - params.keys()
        try:
            self.inputs.write(folder, params, values)
            # A copied folder may hold the results of an earlier run.
            for name in self.reader.written:
                if "*" not in name:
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
        env = {WORKER_VARIABLE: str(worker)} | {
            name: _variable(name, text).fill(values, computed) for name, text in self.env.items()
        }
        return Launch(folder, tuple(steps), env, self.timeout, self.exit_codes)

    def read(self, folder: Path, spent: float = 0) -> Outputs:
        """Return the outputs and extras, once every step has ended well in `spent` seconds."""
        left = self.timeout and max(self.timeout - spent, min(self.timeout, _LEAST_SECONDS_TO_READ))
        files = OutputFiles(self.reader, folder, self.inputs, left)
        try:
            self._require_success(files)
            parsed = self._parsed(self.reader.parse, folder, left) if self.reader.parse else {}
            return self._outputs(files, parsed) if self.problem else self._everything(files, parsed)
        except InterruptedError:  # the run was ended, which is no failure of this candidate
            raise
        except TimeoutError:
            what = f"timed out after {self.timeout:g} s, while its outputs were read"
            hint = "a pattern with a repeat inside a repeat, as in (?:\\w+ ?)+, can take for ever"
            raise self._failure(what, folder, [hint] * (not self.reader.parse)) from None
        except OSError as error:
            raise self._failure(f"left files that cannot be read: {error}", folder) from error

    @property
    def wanted(self) -> list[str]:
        """The problem's outputs, and every other name with an entry."""
        outputs = () if self.problem is None else self.problem.outputs
        curves = () if self.problem is None else self.problem.curves
        return [n for n in dict.fromkeys([*outputs, *self.reader.recipes]) if n not in curves]

    def failure(self, trouble: Trouble, folder: Path) -> EvaluationFailed:
        """Return the error for a step that did not end well."""
        logs = self._logs(folder, trouble.step)[::-1]
        by_itself = trouble.what.startswith("exited")
        error = first_error(logs) or (last_line(logs) if by_itself else "")
        what = trouble.what + f": {error}" * bool(error)
        return self._failure(what, folder, trouble.details, trouble.step)

    def _outputs(self, files: OutputFiles, parsed: Mapping[str, object]) -> Outputs:
        assert self.problem is not None
        names = [name for name in self.wanted if name not in parsed]
        choices = files.read(names)
        for name in names:
            if name in self.problem.outputs:
                self._require(name, choices.get(name), files)
        values = {name: each.value for name, each in choices.items() if _is_usable(each)}
        sources = {name: self._source(name, choices.get(name), files) for name in names}
        taken = *self.problem.variables, *self.problem.quantities, *self.reader.recipes, *parsed
        curves = {name: self._curve(name, files) for name in self.problem.curves.keys() - parsed}
        extras = files.extras(
            choices,
            (*taken, *self.problem.constants.symbols, *[SCENARIO] * bool(self.problem.scenarios)),
        )
        return Outputs(values | curves | extras | dict(parsed), sources)

    def _curve(self, name: str, files: OutputFiles) -> object:
        assert self.problem is not None
        curve = files.curve(name, self.problem.curves[name])
        if curve is None or isinstance(curve, Choice):
            self._require(name, curve, files)
        return curve

    def _everything(self, files: OutputFiles, parsed: Mapping[str, object]) -> Outputs:
        choices = {name: each for name, each in files.everything().items() if name not in parsed}
        for name in self.reader.recipes.keys() - parsed.keys():
            self._require(name, choices.get(name), files)
        members = files.members(choices.values())
        values: dict[str, object] = {}
        causes = {}
        doubts = {}
        for name, choice in choices.items():
            if name in members and choice.reading.shape == "{}" and not choice.rivals:
                values[name] = members[name]
            elif isinstance(choice.value, Unreadable):
                causes[name] = choice.value.cause
            else:
                values[name] = choice.value
            if choice.doubt:
                lines = (f"\n  {each.line}" for each in choice.rivals)
                doubts[name] = (
                    f"{name!r} {choice.doubt}; say in `read` where it is:{''.join(lines)}"
                )
        if not values and not parsed:
            details = "".join(f"; {name}: {cause}" for name, cause in list(causes.items())[-3:])
            raise self._failure(f"gave no outputs{details}", files.folder, explain=True)
        return Outputs(values | dict(parsed), {}, causes, doubts)

    def _parsed(
        self, parse: Callable[[Path], Mapping[str, object]], folder: Path, seconds: float | None
    ) -> Mapping[str, object]:
        """Call the user's function in a thread, which is left behind if its time runs out."""
        result: Future[object] = Future()

        def call() -> None:
            try:
                result.set_result(parse(folder))
            except BaseException as error:
                result.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        processes.wait(lambda pause: bool(wait([result], pause).done), seconds)
        if error := result.exception():
            frames = "".join(traceback.format_tb(error.__traceback__)[1:]).splitlines()
            what = f"left files on which parse raised {type(error).__name__}: {error}"
            raise self._failure(what, folder, frames) from error
        parsed = result.result()
        if not isinstance(parsed, Mapping) or not all(isinstance(name, str) for name in parsed):
            what = f"left files for which parse returned {reprlib.repr(parsed)}, not a dict by name"
            raise self._failure(what, folder)
        return parsed

    def _source(self, name: str, choice: Choice | None, files: OutputFiles) -> Source:
        """Say where a value came from, and what is in doubt."""
        assert self.problem is not None
        recipe = self.reader.recipe(name)
        outputs = self.problem.outputs
        hint = "" if name in outputs else checks.suggestion(name, outputs)
        entry = f"the entry {entry_text(name, recipe)}"
        if choice is None or isinstance(choice.value, Unreadable):
            cause = getattr(choice and choice.value, "cause", None)
            why = f"gives no value: {cause}" if cause else "matches nothing"
            return Source(str(recipe), "", "", f"{entry} {why}, and names no output{hint}")
        doubt = f"{entry} names no output{hint}" if hint else ""
        if choice.doubt:
            lines = files.advice(name, choice.rivals)
            doubt = f"{name!r} {choice.doubt}. The value was {choice.value!r}:"
            doubt += "".join(f"\n  {line}" for line in lines)
        reading = choice.reading
        shape = reading.name if reading.row else reading.shape
        # The extreme of several sections may lie in any of them.
        place = "fixed" if choice.how else repr((shape, *place_of(reading)))
        return Source(str(recipe), place, str(reading), doubt)

    def _require_success(self, files: OutputFiles) -> None:
        written = [file for place in self.reader.written for file in files.at(place)]
        for step in range(len(self.steps)) if self.fail_if else ():
            logs = [files.file(log.name) for log in self._logs(files.folder, step)]
            logs += written * (step == len(self.steps) - 1)
            for pattern in self.fail_if:
                for log in (each for each in logs if each.path.is_file()):
                    for line in matching_lines(log, pattern):
                        details = [f"{pattern.pattern!r} of fail_if is in {line.place}"]
                        raise self._failure(f"reported: {line.text}", files.folder, details, step)
        for place in self.reader.written:
            if not any(file.path.is_file() for file in files.at(place)):
                raise self._failure(f"did not write {place}", files.folder, explain=True)

    def _require(self, name: str, choice: Choice | None, files: OutputFiles) -> None:
        if choice is None:
            places = self.reader.places_of(name)
            where = " or ".join("its standard output" if at == STDOUT else at for at in places)
            details = files.advice(name, files.sightings(name)[-_MOST_QUOTED:])
            if (recipe := self.reader.recipe(name)).says_where:
                details.insert(0, f"the entry {entry_text(name, recipe)} matches nothing")
            raise self._failure(f"gave no {name!r} in {where}", files.folder, details, explain=True)
        if isinstance(choice.value, Unreadable):
            quoted = dict.fromkeys([*choice.rivals, *choice.others[::-1]] if choice.rivals else [])
            in_order = sorted(list(quoted)[:_MOST_QUOTED], key=lambda at: (at.number or 0, at.at))
            details = files.advice(name, in_order or [choice.reading])
            what = f"gave no usable {name!r}: {choice.value.cause}"
            raise self._failure(what, files.folder, details)
        if not math.isfinite(choice.value):
            what = f"gave {name} = {choice.value}"
            raise self._failure(what, files.folder, [str(choice.reading.line)])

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
        error = first_error([stderr, stdout, *written]) if explain else ""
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


def _is_usable(choice: Choice) -> bool:
    return isinstance(choice.value, float)
