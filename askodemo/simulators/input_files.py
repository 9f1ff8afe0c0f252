"""What goes into an attempt's folder: the parameters, copied files and filled templates."""

import contextlib
import json
import os
import reprlib
import shutil
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

import attrs

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.formats.decoding import encoding_of
from askodemo.simulators.placeholders import Fillable
from askodemo.space.variables import Label
from askodemo.storage.database import belongs_to_a_study

StrPath = str | os.PathLike[str]
PARAMS = "params.json"
STDOUT = "stdout.log"
STDERR = "stderr.log"


@attrs.frozen
class Template:
    source: Path
    content: Fillable
    encoding: str
    mode: int


@attrs.frozen
class Inputs:
    """Files and templates, by their place in the folder."""

    files: Mapping[Path, Path]
    templates: dict[Path, Template]

    def edited_templates(self) -> dict[Path, Template]:
        """Read the templates again, and return those that differ. One that is gone stays."""
        edited = {}
        for place, template in self.templates.items():
            with contextlib.suppress(OSError):
                latest = _template(template.source) if template.source.is_file() else template
                # An editor empties a file for a moment as it saves it.
                if latest.content.text not in ("", template.content.text):
                    edited[place] = latest
        return edited

    def source_of(self, place: Path) -> Path | None:
        if place in self.templates:
            return self.templates[place].source
        if place.parts and (top := self.files.get(Path(place.parts[0]))):
            return top.joinpath(*place.parts[1:])
        return None

    def write(self, folder: Path, params: Mapping[str, Label], values: Mapping[str, Label]) -> None:
        (folder / PARAMS).write_text(json.dumps(dict(params), indent=2) + "\n", encoding="utf-8")
        for place, source in self.files.items():
            _copy(source, folder / place)
        for place, template in self.templates.items():
            filled = template.content.fill(values, values.keys() - params.keys())
            (folder / place).write_bytes(filled.encode(template.encoding, "surrogateescape"))
            (folder / place).chmod(template.mode | stat.S_IWUSR)


def gather_inputs(files: Iterable[StrPath], templates: Iterable[StrPath]) -> Inputs:
    """Each goes under its own name; a template inside a copied folder keeps its place there."""
    copied = _existing(files, "files")
    filled = _existing(templates, "templates")
    places = {source: Path(source.name) for source in [*copied, *filled]}
    for source in filled:
        for top in copied:
            if source.is_relative_to(top):
                places[source] = source.relative_to(top.parent)
    taken: dict[Path, object] = {Path(name): "askodemo's own" for name in (PARAMS, STDOUT, STDERR)}
    for source, place in places.items():
        if taken.setdefault(place, source) != source:
            raise InvalidInput(
                f"{source} and {taken[place]} would both be {place} in the folder; rename it"
            )
    return Inputs(
        {places[source]: source for source in copied},
        {places[source]: _template(source) for source in filled},
    )


def path_text(value: object, what: str) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise WrongType(f"{what} must be text or a path, not {reprlib.repr(value)}")
    if "\0" in text:
        raise InvalidInput(f"{what} must not hold a NUL character: {text!r}")
    return text


def absolute(value: object, what: str) -> Path:
    # Links stay as they are: a virtual environment's python is one.
    return Path(os.path.abspath(os.path.expanduser(path_text(value, what))))


def _existing(given: Iterable[StrPath], what: str) -> list[Path]:
    paths = [absolute(path, f"each of {what}") for path in checks.listed(given, what)]
    for path in paths:
        if not os.access(path, os.R_OK):
            raise InvalidInput(f"{what} names {path}, which does not exist or cannot be read")
    return paths


def _template(source: Path) -> Template:
    if not source.is_file():
        raise InvalidInput(
            f"the template {source} is not a file; list a folder in files, "
            "and the templates inside it in templates"
        )
    content = source.read_bytes()
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding, "surrogateescape")
    except UnicodeError:
        raise InvalidInput(f"the template {source} is not text; list it in files") from None
    fillable = Fillable(text, f"the template {source.name}")
    return Template(source, fillable, encoding, stat.S_IMODE(source.stat().st_mode))


def _copy(source: Path, target: Path) -> None:
    """Copies are writable, so that they can be filled in and removed."""
    if source.is_dir():
        target.mkdir()
        for child in source.iterdir():
            # Closing a copied file would drop this process's locks on it.
            if not belongs_to_a_study(child):
                _copy(child, target / child.name)
    else:
        shutil.copy2(source, target)
        target.chmod(target.stat().st_mode | stat.S_IWUSR)
