"""The options of a command, checked before anything runs."""

import math
import os
import re
import reprlib
import shutil
from collections.abc import Mapping
from pathlib import Path

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.simulators.input_files import PARAMS, Inputs, absolute, path_text


def seconds_or_none(value: object, what: str) -> float | None:
    if value is None:
        return None
    seconds = checks.number(value, what)
    if isinstance(value, bool) or not seconds > 0:
        raise InvalidInput(f"{what} must be a number of seconds above 0, not {value!r}")
    return seconds if math.isfinite(seconds) else None


def _text(value: object, what: str) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number else path_text(value, what)


def arguments(args: object) -> list[str]:
    if isinstance(args, str | os.PathLike):
        raise WrongType(
            f"args must be a list such as {str(args).split()!r}, not one text: no shell splits it"
        )
    arguments = [_text(argument, "each of args") for argument in checks.listed(args, "args")]
    if not arguments:
        raise InvalidInput("args is empty; give the program, then its arguments")
    return arguments


def program(name: str, inputs: Inputs, env: Mapping[str, str]) -> str:
    """A bare name for the PATH of the machine that runs it, a path in the folder, or a full one."""
    if not os.path.dirname(name) and (found := shutil.which(name, path=env.get("PATH"))):
        return name if os.path.isabs(found) else str(absolute(found, "the program"))
    source = inputs.source_of(Path(name))
    path = source or absolute(name, "the program")
    if not path.is_file():
        where = f"at {path}" if os.path.dirname(name) else "on the PATH"
        raise InvalidInput(
            f"the program {name!r} was not found {where}; install it or fix the path"
        )
    if not os.access(path, os.X_OK):
        raise InvalidInput(
            f"the program {path} is not executable; use chmod +x, or put its interpreter first"
        )
    return os.path.join(os.curdir, name) if source else str(path)


def _named(given: object, what: str) -> Mapping[str, object]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise WrongType(f"{what} must be a dict by name, not {reprlib.repr(given)}")
    return given


def environment(env: object) -> dict[str, str]:
    given = _named(env, "env")
    for name in given:
        if not name or "=" in name or "\0" in name:
            raise InvalidInput(f"{name!r} cannot be the name of an environment variable")
    return {name: _text(value, f"env[{name!r}]") for name, value in given.items()}


def patterns(by_name: object) -> dict[str, re.Pattern[str]]:
    compiled = {}
    for name, given in _named(by_name, "patterns").items():
        what = f"the pattern for {name!r}"
        if not isinstance(getattr(given, "pattern", given), str):
            raise WrongType(f"{what} must be a regular expression, not {reprlib.repr(given)}")
        try:
            pattern = given if isinstance(given, re.Pattern) else re.compile(str(given), re.M)
        except re.error as error:
            raise InvalidInput(f"{what} is not a regular expression: {error}") from None
        if pattern.groups != 1:
            raise InvalidInput(
                f"{what} has {pattern.groups} groups; it needs one, around the number, "
                r"as in 'gain is (\S+)'; write others as (?:…)"
            )
        compiled[name] = pattern
    return compiled


def output_place(output: object, inputs: Inputs) -> Path:
    place = Path(path_text(output, "output"))
    if place.is_absolute() or ".." in place.parts or not place.parts:
        raise InvalidInput(
            f"output must be a file inside the attempt's own folder, such as 'result.txt', "
            f"not {str(output)!r}"
        )
    if place in inputs.templates or place in inputs.files or place == Path(PARAMS):
        raise InvalidInput(
            f"output {str(place)!r} is also an input; name a file the program writes"
        )
    return place


def workdir(given: object, inputs: Inputs) -> Path:
    path = absolute(given, "workdir")
    nearest = next(folder for folder in (path, *path.parents) if os.path.exists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InvalidInput(f"workdir {path} cannot be used: {nearest} is not a writable folder")
    for source in inputs.files.values():
        if path.is_relative_to(source):
            raise InvalidInput(f"workdir {path} is inside {source}, which is copied; move it out")
    return path
