"""The study file: a problem, its algorithm and its simulator, in TOML."""

import contextlib
import math
import os
import re
import reprlib
import tomllib
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

import askodemo as ao
from askodemo import checks
from askodemo.arrays import Ints
from askodemo.cli.console import counted, say, shell_word
from askodemo.cli.plan_and_stop import PLAN_KEYS, STOP_KEYS, Plan, Stops
from askodemo.cli.starts import Start, queue_starts, read_starts
from askodemo.cli.study_data import read_scenarios, with_columns_read
from askodemo.errors import InvalidInput, StorageError, StudyInUse
from askodemo.formats.decoding import read_text
from askodemo.formats.output_file import is_study
from askodemo.simulators.shell_advice import advice
from askodemo.space.constraints import Constraint
from askodemo.space.per_objective import as_setting, as_vector
from askodemo.space.variables import Variable
from askodemo.storage.stored_problem import ProblemMismatch

SETTINGS = "budget", "seed", "storage", "rules", "noise", "outputs"
TABLES = (
    "variables",
    "objectives",
    "constraints",
    "derived",
    "units",
    "curves",
    "data",
    "algorithm",
    "simulator",
)
COMMAND_KEYS = (
    *("templates", "files", "stdin", "output", "patterns", "read", "fail_if", "exit_codes"),
    *("timeout", "env", "workdir", "keep", "slurm"),
)
SIMULATOR_KEYS = "command", *COMMAND_KEYS, "workers", "retries", "failure_streak"
_SIZED_RECIPES = ao.nsga2, ao.gde3, ao.moead
RECIPES: dict[str, Callable[..., ao.Algorithm]] = {
    recipe.__name__.replace("_", "-"): recipe
    for recipe in (ao.auto, ao.eps_odemo, ao.eps_demo, ao.eps_omoea, ao.eps_moea, *_SIZED_RECIPES)
}
_VARIABLE_FORMS = '{ min = 1, max = 5 }, { levels = [12, 16] } or { choices = ["a", "b"] }'
# Words that people use for a key, and that do not look like it.
_SYNONYMS = {
    "lower": ("min", "at_least"),
    "upper": ("max", "at_most"),
    "min": ("at_least",),
    "max": ("at_most",),
    "args": ("command",),
    "steps": ("command",),
    "baseline": ("start",),
    "columns": ("read",),
    "values": ("levels",),
    "if": ("when",),
    "formulas": ("derived",),
    "parameters": ("variables",),
}

MOST_MEGABYTES = 2
_HINTS = {
    r"\\": "write a Windows path with / or in 'single quotes'",
    r"[“”„‘’]": "use straight quotes",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d)|\d+,\d)": "write numbers like 0.5 or 1e-3",
    r"=\s*(?!true|false)[^\W\d]": 'text needs "quotes"',
    r"=\s*\{[^}]*$": "a { table } must stay on one line",
}


@attrs.frozen
class Simulator:
    """The `[simulator]` table. Its program and files are looked for only when it is to run."""

    args: list[Any]
    options: dict[str, Any]
    workers: int | None
    retries: int
    failure_streak: bool


@attrs.frozen
class Study:
    path: Path
    problem: ao.Problem
    algorithm: ao.Algorithm
    budget: int | None
    seed: int | None
    storage: Path
    simulator: Simulator | None
    starts: tuple[Start, ...]
    plan: Plan | None
    stops: Stops | None

    def open(self, pending: Literal["retry", "keep"], budget: int | None = None) -> ao.Optimizer:
        """Without a `budget` a stored one stands, so that a `tell` does not cut a run short."""
        if budget is None and not self.storage.exists():
            budget = self.budget
        with storage_as_input():
            try:
                return ao.Optimizer(
                    self.problem,
                    self.algorithm,
                    budget=budget,
                    seed=self.seed,
                    storage=self.storage,
                    pending=pending,
                )
            except ProblemMismatch as error:
                words = [str(self.path), *(f"{name}=VALUE" for name in error.new_variables)]
                raise ao.StudyMismatch(
                    f"{self.path} no longer fits {self.storage}: {error.difference}. "
                    "Undo this, or keep the results with"
                    + (", giving the value that each had so far" if error.new_variables else "")
                    + f":\n  askodemo revise {' '.join(map(shell_word, words))}"
                ) from None

    @contextlib.contextmanager
    def prepared(
        self, pending: Literal["retry", "keep"], budget: int | None
    ) -> Iterator[ao.Optimizer]:
        """Open the study, and queue its start designs and its plan."""
        if self.plan is not None and not self.storage.exists():
            # A plan that is refused leaves no file behind.
            with warnings.catch_warnings(action="ignore"):
                scratch = ao.Optimizer(self.problem, budget=budget, seed=self.seed)
                self._queue(scratch, budget, is_run=True)
        with self.open(pending, budget) as optimizer:
            before = len(optimizer.history()) if self.plan else 0
            ids = self._queue(optimizer, budget, is_run=pending == "retry")
            if new := len(set(ids[ids >= before])) * len(self.problem.constants.scenarios):
                say(f"Queued the plan: {counted(new, 'run')}.")
            yield optimizer

    def _queue(self, optimizer: ao.Optimizer, budget: int | None, is_run: bool) -> Ints:
        """Return the plan's ids. With no budget, the study ends at a stop or else with the plan."""
        with optimizer.transaction():
            stored = optimizer.budget
            # An `ask` must not change where a run ends that is going on.
            until_stop = self.stops and self.problem.objectives and (is_run or stored is None)
            if budget is None and (self.plan or until_stop):
                optimizer.budget = None
            queue_starts(optimizer, self.starts)
            if self.plan is None:
                return np.empty(0, dtype=np.int64)
            with checks.located(f"{self.path}: [plan]"):
                ids = optimizer.plan(self.plan.kind, self.plan.count)
            if budget is None and not until_stop:
                spent = round(math.fsum(optimizer.history().costs), 9)
                optimizer.budget = max(stored or 0, math.ceil(spent))
            return ids

    def command(self) -> "tuple[ao.Command, Simulator]":
        if self.simulator is None:
            raise InvalidInput(
                f'{self.path} has no [simulator] table with a command = ["program", "argument"]; '
                "add one, or use `ask` and `tell`"
            )
        with checks.located(f"{self.path}: [simulator]"), contextlib.chdir(self.path.parent):
            command = ao.Command(self.simulator.args, **self.simulator.options)
            return command.for_problem(self.problem), self.simulator

    def simulator_reads(self, path: Path) -> bool:
        """Whether this is an existing file that the command names, or that is copied for it."""
        if self.simulator is None or not path.is_file():
            return False
        named = [self.simulator.options.get(key) for key in ("files", "templates")]
        copied = [name for names in named if isinstance(names, list) for name in names]

        def place(name: object) -> Path:
            text = os.path.expanduser(str(name).replace("\0", ""))
            return Path(os.path.realpath(self.path.parent / text))

        steps = [each if isinstance(each, list) else [each] for each in self.simulator.args]
        target = path.resolve()
        return any(target in map(place, step) for step in steps) or any(
            target.is_relative_to(place(name)) for name in copied
        )


@contextlib.contextmanager
def storage_as_input() -> Iterator[None]:
    """A study that cannot even be opened is bad input, unlike one that fails on the way."""
    try:
        yield
    except StudyInUse:
        raise
    except StorageError as error:
        raise InvalidInput(str(error)) from error


def is_storage(path: Path) -> bool:
    """Whether a path names a study's database and not its study file."""
    return path.suffix.lower() == ".db" or is_study(path)


def read_study(path: Path) -> Study:
    if is_storage(path):
        raise InvalidInput(
            f"{path} holds a study's results; this command needs its study file, "
            f"such as {path.with_suffix('.toml')}"
        )
    content = read_toml(path)
    with checks.located(str(path)):
        for key in SIMULATOR_KEYS:
            if key in content:
                raise InvalidInput(f"{key} stands above the first [table]; move it to [simulator]")
        _check_keys(
            content, [*SETTINGS, *TABLES, "scenarios", "scenario_weights", "start", "plan", "stop"]
        )
        tables = {name: _table(content.get(name, {}), name) for name in TABLES}
        for name in (
            ["variables"]
            if content.get("outputs") or tables["curves"]
            else ["variables", "objectives"]
        ):
            if not tables[name]:
                sweep = '. A [plan] alone needs outputs = ["mass"] at the top'
                raise InvalidInput(
                    f"[{name}] is missing or empty; `askodemo init` writes an example"
                    + sweep * (name == "objectives")
                )
        problem = ao.Problem(
            {name: _variable(name, given) for name, given in tables["variables"].items()},
            {name: _keyword(given) for name, given in tables["objectives"].items()},
            {name: _constraint(name, given) for name, given in tables["constraints"].items()},
            outputs=content.get("outputs"),
            curves=tables["curves"],
            data=with_columns_read(tables["data"], path.parent),
            scenarios=read_scenarios(content.get("scenarios"), path.parent),
            scenario_weights=content.get("scenario_weights"),
            derived=tables["derived"],
            rules=content.get("rules"),
            noise=_noise(content.get("noise")),
            units=tables["units"],
        )
        storage = content.get("storage", path.with_suffix(".db").name)
        if not isinstance(storage, str) or not storage or "\0" in storage:
            raise InvalidInput(f'storage must be a name such as "study.db", not {storage!r}')
        return Study(
            path,
            problem,
            _algorithm(tables["algorithm"], problem),
            _count(content, "budget", at_least=0),
            _count(content, "seed", at_least=0),
            path.parent / os.path.expanduser(storage),
            _simulator(tables["simulator"]) if tables["simulator"] else None,
            read_starts(content.get("start", []), problem, SETTINGS),
            _plan(_table(content["plan"], "plan"), path.parent) if "plan" in content else None,
            _stops(_table(content["stop"], "stop"), problem) if "stop" in content else None,
        )


def _plan(given: dict[str, Any], folder: Path) -> Plan:
    with checks.located("[plan]"):
        _check_keys(given, PLAN_KEYS)
        return Plan.read(given, folder)


def _stops(given: dict[str, Any], problem: ao.Problem) -> Stops:
    with checks.located("[stop]"):
        _check_keys(given, STOP_KEYS)
        return Stops.read(given, problem)


def _variable(name: str, given: object) -> Variable:
    with checks.located(f"variable {name!r}"):
        if not isinstance(given, dict):
            raise InvalidInput(f"write it as {_VARIABLE_FORMS}, not {reprlib.repr(given)}")
        options = "log", "integer", "step", "periodic", "when"
        _check_keys(given, ("min", "max", "levels", "choices", "fidelity", *options))
        if given.keys() == {"fidelity"}:
            return ao.Fidelity(given["fidelity"])
        when = given.get("when")
        if given.keys() - {"when"} == {"levels"}:
            return ao.Ordinal(given["levels"], when=when)
        if given.keys() - {"when"} == {"choices"}:
            return ao.Choice(given["choices"], when=when)
        if given.keys() - options != {"min", "max"}:
            raise InvalidInput(f"it has the keys {list(given)}; write it as {_VARIABLE_FORMS}")
        bounds: tuple[Any, Any] = (_number(given, "min"), _number(given, "max"))
        log = _switch(given, "log", False)
        step: Any = _number(given, "step") if "step" in given else None
        periodic = _switch(given, "periodic", False)
        if not _switch(given, "integer", False):
            return ao.Real(*bounds, log=log, step=step, when=when, periodic=periodic)
        if periodic:
            raise InvalidInput("an integer cannot be periodic; write step = 1 in its place")
        return ao.Integer(*bounds, log=log, step=step, when=when)


def _noise(given: Any) -> Any:
    """TOML has no None, so a standard deviation that is to be learned is "learn"."""
    if not isinstance(given, dict):
        return given
    for name, size in given.items():
        if isinstance(size, str) and _keyword(size) != "learn":
            raise InvalidInput(f'the noise in {name!r} must be a number or "learn", not {size!r}')
    return {name: None if isinstance(size, str) else size for name, size in given.items()}


def _constraint(name: str, given: object) -> Constraint:
    with checks.located(f"constraint {name!r}"):
        if not isinstance(given, dict) or not given:
            raise InvalidInput(
                f"write it as {{ at_least = 1 }}, {{ at_most = 2 }} or with both, "
                f"not {reprlib.repr(given)}"
            )
        _check_keys(given, ["at_least", "at_most"])
        if len(given) == 2:
            return ao.Between(_number(given, "at_least"), _number(given, "at_most"))
        (key,) = given
        return (ao.AtLeast if key == "at_least" else ao.AtMost)(_number(given, key))


def _algorithm(given: dict[str, Any], problem: ao.Problem) -> ao.Algorithm:
    with checks.located("[algorithm]"):
        _check_keys(given, ["name", "epsilon", "size"])
        name = _keyword(given.get("name", "auto"))
        name = name.replace("_", "-") if isinstance(name, str) else name
        checks.one_of(name, "name", tuple(RECIPES))
        epsilon = given.get("epsilon")
        if epsilon is not None:
            setting = as_setting(epsilon, "epsilon", positive=True)
            as_vector(setting, list(problem.objectives), "epsilon")
        if "size" not in given:
            return RECIPES[name](epsilon)
        if RECIPES[name] not in _SIZED_RECIPES:
            raise InvalidInput(f"{name} takes no size; only nsga2, gde3 and moead do")
        return RECIPES[name](epsilon, size=_count(given, "size", at_least=1))


def _simulator(given: dict[str, Any]) -> Simulator:
    with checks.located("[simulator]"):
        _check_keys(given, SIMULATOR_KEYS)
        args = given.get("command")
        if not isinstance(args, list) or not args:
            fix = advice(args if isinstance(args, str) else "")
            raise InvalidInput(f"command must be a list, since no shell splits it; {fix}")
        options = {key: given[key] for key in COMMAND_KEYS if key in given}
        if "keep" in options:
            options["keep"] = _keyword(options["keep"])
        return Simulator(
            args,
            options,
            _count(given, "workers", at_least=1),
            _count(given, "retries", at_least=0) or 0,
            _switch(given, "failure_streak", True),
        )


def _table(given: object, name: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InvalidInput(f"{name} must be a table under [{name}], not {reprlib.repr(given)}")
    for key in SETTINGS:
        if (
            key in given
            and not isinstance(given[key], dict)
            # These two tables hold text under names of the user's own.
            and not (name in ("derived", "units", "curves") and isinstance(given[key], str))
            and _keyword(given[key]) not in ("min", "max")
        ):
            raise InvalidInput(f"{key} stands under [{name}]; move it above the first [table]")
    return given


def _check_keys(given: dict[str, Any], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            meant = [other for other in _SYNONYMS.get(key, ()) if other in known]
            hint = checks.suggestion(meant[0] if meant else key, known)
            raise InvalidInput(f"unknown key {key!r}{hint}; the keys here are {', '.join(known)}")


def _keyword(given: Any) -> Any:
    return given.strip().lower() if isinstance(given, str) else given


def _number(given: dict[str, Any], key: str) -> Any:
    value = given[key]
    if isinstance(value, bool) or not isinstance(value, int | float):
        fix = "; leave out quotes and units" if isinstance(value, str) else ""
        raise InvalidInput(f"{key} must be a number, not {reprlib.repr(value)}{fix}")
    return value


def _count(given: dict[str, Any], key: str, at_least: int) -> int | None:
    return checks.whole(_number(given, key), key, at_least) if key in given else None


def _switch(given: dict[str, Any], key: str, default: bool) -> bool:
    value = given.get(key, default)
    if not isinstance(value, bool):
        raise InvalidInput(f"{key} must be true or false, without quotes, not {value!r}")
    return value


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML as editors save it, with errors that show the line."""
    text = re.sub(r"\r\n?", "\n", read_text(path, MOST_MEGABYTES))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InvalidInput(f"{path} nests its lists or tables too deeply") from None
    except ValueError as error:
        raise InvalidInput(f"{path} is not valid TOML: {error}{_excerpt(text, error)}") from None


def _excerpt(text: str, error: ValueError) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1][:200] if number else ""
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    invisible = [
        f"remove the {unicodedata.name(letter, 'control character').lower()} in column {column}"
        for column, letter in enumerate(line, 1)
        if not letter.isprintable() and letter != "\t"
    ]
    return "".join(f"\n  {each}" for each in [line, *[*invisible, *hints][:1]] if each)
