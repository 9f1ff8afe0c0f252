"""The options of a command, checked before anything runs."""

import itertools
import math
import os
import re
import reprlib
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.simulators import windows
from askodemo.simulators.input_files import PARAMS, Inputs, absolute, path_text
from askodemo.simulators.reading.choice import TAKES
from askodemo.simulators.reading.documents import check_path
from askodemo.simulators.reading.entries import KEYS, Recipe
from askodemo.simulators.shell_advice import advice

# Keys of an entry that each say where a value is, in ways that do not combine.
_CLASHES = (
    ("column", "pattern"),
    ("row", "pattern"),
    *(("path", key) for key in ("column", "row", "pattern", "after")),
)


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


def steps(args: object, inputs: Inputs, env: Mapping[str, str]) -> list[list[str]]:
    """One command or several, each with its program found."""
    given = args if isinstance(args, str | os.PathLike) else checks.listed(args, "args")
    if not (isinstance(given, list) and any(isinstance(each, list | tuple) for each in given)):
        given = [given]
    found = [_arguments(each, inputs) for each in given]
    for number, step in enumerate(found):
        # An earlier step may build the program.
        built = number > 0 and step[0].startswith("./") and not os.path.exists(step[0])
        step[0] = step[0] if built else program(step[0], inputs, env)
    return found


def _arguments(args: object, inputs: Inputs) -> list[str]:
    if isinstance(args, str | os.PathLike):
        raise WrongType(f"a command is not one text, since no shell splits it; {advice(str(args))}")
    arguments = [_text(argument, "each of args") for argument in checks.listed(args, "args")]
    if not arguments:
        raise InvalidInput("the command is empty; give the program, then its arguments")
    if (
        " " in arguments[0]
        and shutil.which(arguments[0].split()[0])
        and not os.path.exists(arguments[0])
    ):
        raise InvalidInput(f"no shell splits {arguments[0]!r}; {advice(' '.join(arguments))}")
    for word, following in itertools.pairwise(arguments):
        is_file = inputs.source_of(Path(following)) or os.path.isfile(following)
        if (word == "<" and is_file) or (word == "&&" and shutil.which(following)):
            raise InvalidInput(f"no shell reads the {word} in the command; {advice(arguments)}")
    return arguments


def stdin_place(stdin: object, inputs: Inputs, first_step: bool) -> Path:
    place = _inside(stdin, "stdin", "commands.txt")
    if first_step and inputs.source_of(place) is None and place != Path(PARAMS):
        raise InvalidInput(
            f"stdin {str(place)!r} is not in the folder; list it in templates, or in files"
        )
    return place


def program(name: str, inputs: Inputs, env: Mapping[str, str]) -> str:
    """A bare name for the PATH of the machine that runs it, a path in the folder, or a full one."""
    if not os.path.dirname(name) and (found := _on_path(name, env)):
        return name if os.path.isabs(found) else str(absolute(found, "the program"))
    if sys.platform == "win32":
        name = next((each for each in windows.file_names(name) if _exists(each, inputs)), name)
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


def _on_path(name: str, env: Mapping[str, str]) -> str | None:
    if sys.platform == "win32":
        return windows.on_path(name, env)
    return shutil.which(name, path=env.get("PATH"))


def _exists(name: str, inputs: Inputs) -> bool:
    return (inputs.source_of(Path(name)) or absolute(name, "the program")).is_file()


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


def recipes(patterns: object, read: object, inputs: Inputs) -> dict[str, Recipe]:
    """How each output that `patterns` or `read` names is found."""
    found = {
        name: Recipe(pattern=_pattern(given, name))
        for name, given in _named(patterns, "patterns").items()
    }
    for name, given in _named(read, "read").items():
        if name in found:
            raise InvalidInput(f"{name!r} is in both patterns and read; keep one")
        found[name] = _recipe(given, name, inputs)
    return found


def _recipe(given: object, name: str, inputs: Inputs) -> Recipe:
    what = f"`read` for {name!r}"
    if not isinstance(given, Mapping):
        raise WrongType(f"{what} must have keys among {', '.join(KEYS)}, not {reprlib.repr(given)}")
    for key in given.keys() - KEYS:
        raise InvalidInput(
            f"{what} has the key {key!r}{checks.suggestion(key, KEYS)}; it takes {', '.join(KEYS)}"
        )
    keys = {key: value for key, value in given.items() if value is not None}
    for pair in _CLASHES:
        if keys.keys() >= set(pair):
            raise InvalidInput(f"{what} has both {pair[0]} and {pair[1]}; keep one")
    if "take" in keys:
        checks.one_of(keys["take"], f"take in {what}", TAKES)
    if "last" in keys:
        keys["last"] = checks.whole(keys["last"], f"last in {what}", at_least=1)
        if "take" not in keys:
            raise InvalidInput(f'{what} has last, so say what to take of those: take = "mean"')
    column = keys.get("column")
    if column is not None and not (isinstance(column, str) and column.strip()):
        keys["column"] = checks.whole(column, f"column in {what}, if it is no heading,", at_least=1)
    for key in keys.keys() & {"row", "path"}:
        keys[key] = _text(keys[key], f"{key} in {what}").strip()
    if "path" in keys:
        check_path(keys["path"], f"path in {what}")
    if "file" in keys:
        keys["file"] = _output_place(keys["file"], f"file in {what}", inputs)
    if "pattern" in keys:
        keys["pattern"] = _pattern(keys["pattern"], name)
    if "against" in keys and "pattern" in keys:
        keys["against"] = _pattern(keys["against"], f"{name}'s steps")
    elif "against" in keys and "path" in keys:
        check_path(_text(keys["against"], f"against in {what}"), f"against in {what}")
    elif "against" in keys and not isinstance(keys["against"], str):
        keys["against"] = checks.whole(keys["against"], f"against in {what}", at_least=1)
    if "after" in keys:
        keys["after"] = _compiled(keys["after"], f"after in {what}")
    if keys.get("row") == "" or ("after" in keys and keys["after"].search("")):
        raise InvalidInput(f"{what} has a row or after that fits any line; narrow it")
    return Recipe(**keys)


def _pattern(given: object, name: str) -> re.Pattern[str]:
    what = f"the pattern for {name!r}"
    if isinstance(given, Mapping):
        raise WrongType(f"{what} must be a regular expression; put a table of keys under `read`")
    pattern = _compiled(given, what)
    if pattern.groups != 1:
        raise InvalidInput(
            f"{what} has {pattern.groups} groups; it needs one, around the number, "
            r"as in 'gain is (\S+)'; write others as (?:…)"
        )
    return pattern


def _compiled(given: object, what: str) -> re.Pattern[str]:
    if not isinstance(getattr(given, "pattern", given), str):
        raise WrongType(f"{what} must be a regular expression, not {reprlib.repr(given)}")
    try:
        return given if isinstance(given, re.Pattern) else re.compile(str(given), re.M)
    except re.error as error:
        raise InvalidInput(f"{what} is not a regular expression: {error}") from None


def fail_if(given: object) -> tuple[re.Pattern[str], ...]:
    listed = [given] if isinstance(given, str | re.Pattern) else checks.listed(given, "fail_if")
    patterns = tuple(_compiled(each, f"{each!r} in fail_if") for each in listed)
    for pattern in patterns:
        if pattern.search(""):
            raise InvalidInput(f"{pattern.pattern!r} in fail_if matches any text; narrow it")
    return patterns


def exit_codes(given: object) -> tuple[int, ...]:
    listed = checks.listed(given, "exit_codes")
    if not listed:
        raise InvalidInput("exit_codes is empty; list the codes that mean success, such as [0, 2]")
    return tuple(sorted({checks.whole(code, "each of exit_codes", at_least=0) for code in listed}))


def output_places(output: object, inputs: Inputs) -> tuple[str, ...]:
    if output is None:
        return ()
    listed = [output] if isinstance(output, str | os.PathLike) else checks.listed(output, "output")
    return tuple(dict.fromkeys(_output_place(each, "output", inputs) for each in listed))


def _output_place(output: object, what: str, inputs: Inputs) -> str:
    place = _inside(output, what, "result.txt")
    if "**" in place.name or any("**" in part != "**" for part in place.parts):
        raise InvalidInput(f"{what} {str(place)!r} has **, which can only stand for whole folders")
    if place in inputs.templates or place in inputs.files or place == Path(PARAMS):
        raise InvalidInput(
            f"{what} {str(place)!r} is also an input; name a file the program writes"
        )
    return place.as_posix()


def _inside(given: object, what: str, example: str) -> Path:
    place = Path(path_text(given, what))
    if place.anchor or ".." in place.parts or not place.parts:
        raise InvalidInput(
            f"{what} must be a file inside the attempt's own folder, such as {example!r}, "
            f"not {str(given)!r}"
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
