"""Nested data: objects in braces among other text, and whole JSON, YAML and XML files."""

import itertools
import json
import re
import reprlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from askodemo.errors import InvalidInput
from askodemo.simulators.reading.quantities import Unreadable
from askodemo.simulators.reading.readings import Form, Reading
from askodemo.simulators.reading.text_files import (
    BLOCK_CHARACTERS,
    LONGEST_LINE,
    TOP_LEVEL,
    TextFile,
)

CUT_OFF = Unreadable("its object is never closed, so the file may be cut off")
_NEARBY = 200
_DEEPEST_SECTION = 8
# A brace before a key, or the bracket of `Result(mass=`.
_OPENING = re.compile(r"""[{(](?:(?<={)\s*(?:["']|:?[^\W\d][\w.-]*[ \t]*[:=])|(?<=\w\()\w+=)""")
_TOKEN = re.compile(
    rf"""(?: (?P<text>"(?:[^"\\\n]|\\.)*+"|(?<!\w)'(?:[^'\\\n]|\\.)*+')
           | (?<![\w.-])(?P<word>[^\W\d][\w.-]*+) ) (?P<sign>[ \t]*(?:=>|[:=])\s*)?
       | (?P<open>[{{\[(]) | (?P<close>[}}\])]) | (?P<top>{TOP_LEVEL.pattern})""",
    re.VERBOSE,
)
# `limits = {`, `"limits": [{`, `Limits(`, or a word that stands alone above a brace.
_OWNER = re.compile(
    r"""(\w[\w .-]*)["']?[ \t]*(?:=>|[:=])[ \t]*(?:\[\s*)?\Z|(\w+\Z|^[ \t]*\w+\n\Z)""", re.M
)
_STEP = re.compile(r"""(?:^|\.)([^.\[\]]+)|\[(-?\d+|\*)\]|\[["']([^\]]*)["']\]""")
_XML_LINE = " line"  # No attribute of the file's own can have a space in its name.


class Member(NamedTuple):
    """A key of an object, the keys that it lies within, and where its value starts."""

    key: str
    within: tuple[str, ...]
    depth: int
    at: int


class Braces(NamedTuple):
    """An outermost object in a text: JSON, a Python dict or the like."""

    start: int
    end: int
    members: list[Member]
    closed: bool


def objects_in(text: str) -> Iterator[Braces]:
    position = 0
    while ("{" in text or "(" in text) and (opening := _OPENING.search(text, position)):
        braces = _object_at(text, opening.start())
        # Unless a key in quotes follows it, a brace that is never closed is only chatter.
        if braces.closed or opening[0][-1] in "\"'":
            yield braces
        position = braces.end


def _object_at(text: str, start: int) -> Braces:
    owner = _OWNER.search(text, max(0, start - 60), start)
    is_json = text[start + 1 : start + _NEARBY].lstrip().startswith('"')
    key = (owner[1] or ("" if is_json else owner[2])).strip() if owner else ""
    stack: list[tuple[str, ...]] = []
    members = []
    for token in _TOKEN.finditer(text, start):
        if token["sign"]:
            key = token["word"] or _unquoted(token["text"])
            members.append(Member(key, stack[-1], len(stack), token.end()))
        elif token["open"]:
            within = stack[-1][:_DEEPEST_SECTION] if stack else ()
            stack.append((*within, key) if key else within)
            key = ""
        elif token["close"]:
            stack.pop()
            key = ""
        if not stack or token["top"]:
            return Braces(start, token.start() if stack else token.end(), members, not stack)
    return Braces(start, len(text), members, False)


def _unquoted(text: str) -> str:
    try:
        return str(json.loads(text) if "\\" in text else text[1:-1]).strip()
    except ValueError:
        return text[1:-1]


def member_text(text: str, at: int) -> str:
    """Return a member's value, up to the next member."""
    value = text[at : at + _NEARBY]
    if value.startswith(("true", "false")):
        return "1" if value[0] == "t" else "0"
    if value.startswith("["):
        return " ".join(value.partition("]")[0].split())
    after = _TOKEN.search(value, 1)
    while after and not (after["sign"] or after["close"]):
        after = _TOKEN.search(value, after.end())
    return value[: after.start() if after else None].partition("\n")[0].rstrip(" ,;:")


def as_json(text: str) -> Any:
    """Return the value of a JSON text, or None."""
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None


def is_xml_path(path: str) -> bool:
    return (
        path.startswith((".", "@")) or "/" in path.partition("[")[0] or "]/" in path or "[@" in path
    )


def check_path(path: str, what: str) -> None:
    try:
        if is_xml_path(path):
            ElementTree.Element("root").findall(_xml_steps(path)[0])
        else:
            _steps(path)
    except (SyntaxError, KeyError, TypeError, StopIteration) as error:
        raise InvalidInput(
            f"{what} is {path!r}, which is no path; write one into JSON or YAML as "
            "'runs[1].loss', and one into XML as './/trip/@wait'"
        ) from error


def read_path(file: TextFile, path: str, spread: bool) -> Iterator[Reading]:
    """Yield the values at a path. With `spread`, a list there gives each of its items."""
    try:
        if is_xml_path(path) or is_xml(file):
            yield from _xml_values(file, path)
            return
        for document in documents_in(file):
            found: Iterable[object] = [document]
            steps = _steps(path)
            for at, step in enumerate(steps):
                found = _follow(found, step, is_required=None in steps[:at])
            for value in found:
                for item in value if spread and isinstance(value, list) else [value]:
                    file.seconds_left()
                    text = _as_text(item)
                    yield Reading(path, text, Form.PAIR, file.name, None, f"{path} = {text}")
    except _Broken as error:
        yield _broken(file, path, error)


class _Broken(ValueError):
    """The file is not the document that it seems to be."""


def _broken(file: TextFile, name: str, error: _Broken) -> Reading:
    return Reading(name, Unreadable(str(error)), Form.PAIR, file.name, None, "the whole file")


def documents_in(file: TextFile) -> Iterator[object]:
    """Yield the file as JSON, or else the JSON objects among its text, or else as YAML."""
    small = file.path.stat().st_size <= LONGEST_LINE
    whole = "".join(file.blocks()) if small else ""
    if (document := as_json(whole)) is not None:
        yield document
        return
    has_json = False
    for passage in () if file.name.endswith((".yaml", ".yml")) else file.passages():
        for braces in objects_in(passage.text):
            if not braces.closed:
                raise _Broken(CUT_OFF.cause)
            if (document := as_json(passage.text[braces.start : braces.end])) is not None:
                has_json = True
                yield document
    if not has_json and not small:
        raise _Broken(f"{file.name} is too large to be read as one document")
    if not has_json:
        yield from _yaml_documents(whole, file.name)


def _yaml_documents(text: str, name: str) -> Iterator[object]:
    import yaml

    try:
        # This loader builds only text, lists and dicts, and shares an alias instead of copying it.
        yield from yaml.load_all(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise _Broken(f"{name} is neither JSON nor YAML: {' '.join(str(error).split())}") from None


def paths_to(file: TextFile, name: str, most: int) -> list[str]:
    """Return paths that end in this key, the shortest first, in the file's last document."""
    try:
        queue: list[tuple[str, object]] = [("", each) for each in documents_in(file)][-1:]
    except _Broken:
        return []
    found = []
    seen = set()
    for path, value in queue:
        if isinstance(value, dict | list) and id(value) not in seen:
            seen.add(id(value))
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                plain = isinstance(key, str) and key.isidentifier()
                longer = f"{path}.{key}" if plain else f"{path}[{json.dumps(key)}]"
                found += [longer.removeprefix(".")] * (str(key).casefold() == name.casefold())
                queue.append((longer, item))
    return found[:most]


def _steps(path: str) -> list[str | int | None]:
    """Split a path into keys and indices. None stands for every item."""
    if not path or _STEP.sub("", path):
        raise SyntaxError(path)
    return [
        None if index == "*" else int(index) if index else key or quoted_key
        for key, index, quoted_key in _STEP.findall(path)
    ]


def _follow(
    values: Iterable[object], step: str | int | None, is_required: bool
) -> Iterator[object]:
    for value in values:
        if isinstance(value, list) and step is None:
            yield from value
        elif isinstance(value, list) and isinstance(step, int):
            yield from value[step:][:1] if step >= -len(value) else ()
        elif isinstance(value, dict) and step is None:
            yield from value.values()
        elif isinstance(value, dict) and str(step) in value:
            yield value[str(step)]
        elif is_required and (value is None or isinstance(value, dict)):
            raise _Broken(f"an item has no {step!r}; use a pattern to leave it out")


def _as_text(value: object) -> str:
    if isinstance(value, int | float):
        return repr(+value)
    return value if isinstance(value, str) else "null" if value is None else reprlib.repr(value)


def is_xml(file: TextFile) -> bool:
    start = next(file.blocks(), "").lstrip()
    return start.startswith("<?xml") or (start.startswith("<") and file.name.endswith(".xml"))


def xml_readings(file: TextFile, names: Iterable[str]) -> Iterator[Reading]:
    """Yield the elements and attributes whose names hold one of these. Each shape is a path."""
    keys = [name.lower() for name in names]
    counter = itertools.count()
    try:
        for root, _ in _xml_parts(file):
            stack: list[tuple[ElementTree.Element, tuple[str, ...]]] = [(root, (root.tag,))]
            while stack:
                element, tags = stack.pop()
                stack += [(child, (*tags, child.tag)) for child in reversed(element)]
                for name in [*element.attrib, ""]:
                    wanted = any(key in (name or element.tag).lower() for key in keys)
                    if wanted and name != _XML_LINE and (name or not len(element)):
                        # Elements of one kind are several things, like a table's labelled rows.
                        row = (f"element {next(counter)}",)
                        yield _xml_reading(file, element, name, tags)._replace(row=row)
    except _Broken as error:
        yield from (_broken(file, name, error) for name in names)


def _xml_reading(
    file: TextFile, element: ElementTree.Element, attribute: str, tags: tuple[str, ...]
) -> Reading:
    text = element.attrib[attribute] if attribute else element.text or ""
    tag = element.tag
    source = f'<{tag} {attribute}="{text}">' if attribute else f"<{tag}>{text}</{tag}>"
    path = "/".join([".", *tags[1:], *[f"@{attribute}"] * bool(attribute)])
    number = int(element.attrib[_XML_LINE])
    section = tags[1:] if attribute else tags[1:-1]
    name = attribute or tag
    return Reading(name, text, Form.FIELD, file.name, number, source, 0, path, section)


def _xml_steps(path: str) -> tuple[str, str]:
    """Split a path into its way to the elements, and their attribute if it names one."""
    elements, _, last = path.rpartition("/")
    if not last.startswith("@"):
        elements = path.removesuffix("/text()")
    elements += "/*" * elements.endswith("/")
    return "." * (elements[:1] in "/") + elements, last[1:] * last.startswith("@")


def _xml_values(file: TextFile, path: str) -> Iterator[Reading]:
    steps, attribute = _xml_steps(path)
    # A position such as [2] counts among all of an element's siblings.
    whole = any(each[:1].isdigit() or each.startswith("last(") for each in path.split("[")[1:])
    for root, is_last in _xml_parts(file, whole):
        above = ElementTree.Element("document")
        above.append(root)
        from_above = path.startswith(("/", ".//", f"{root.tag}/"))
        for element in (above if from_above else root).findall(steps):
            is_there = attribute in element.attrib if attribute else True
            if element is above or (element is root and not is_last):
                continue
            if is_there:
                yield _xml_reading(file, element, attribute, ())._replace(name=path)
            elif not steps.endswith("*"):
                advice = f"put [@{attribute}] after its name to leave it out"
                raise _Broken(f"a <{element.tag}> has no {attribute!r}; {advice}")


def _xml_parts(file: TextFile, whole: bool = False) -> Iterator[tuple[ElementTree.Element, bool]]:
    """Yield the root again and again with the children that were read since, to bound memory."""
    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    roots: list[ElementTree.Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        attributes[_XML_LINE] = str(parser.CurrentLineNumber)
        element = builder.start(tag.rpartition(":")[2], attributes)
        roots[:] = roots or [element]

    def refuse(name: str, *_: object) -> None:
        raise _Broken(f"{file.name} has the entity {name!r}, and entities are not expanded")

    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        with file.path.open("rb") as stream:
            while file.seconds_left() and (data := stream.read(BLOCK_CHARACTERS)):
                parser.Parse(data)
                if not whole and roots and len(roots[0]) > 1:
                    part = ElementTree.Element(roots[0].tag, roots[0].attrib)
                    part.extend(roots[0][:-1])
                    del roots[0][:-1]
                    yield part, False
        parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        known = isinstance(error, _Broken)
        raise error if known else _Broken(f"{file.name} is not whole XML: {error}") from None
    yield roots[0], True
