"""Checks on what parts return. Each error names the part."""

import reprlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.errors import PartError
from askodemo.parts.children import Children
from askodemo.parts.context import Context, real_ids
from askodemo.parts.evaluations import Evaluations, same_source
from askodemo.parts.roles import Initializer, Scheduler, Variation

# These say that the user supplied the row.
_RESERVED_ORIGINS = ("added", "enqueued")


class _Wanted(Exception):
    """Says what a part should have returned."""


def name_of(part: object) -> str:
    """What a part's rows have as their origin: its `origin` if it has one, else its class."""
    return getattr(part, "origin", None) or type(part).__name__


def design_size(initializer: Initializer, context: Context) -> int:
    size = initializer.design_size(context)
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 0:
        raise _broken(initializer, "design_size", f"a whole number from 0 up, not {size!r}")
    return int(size)


def design(initializer: Initializer, context: Context, count: int) -> Children:
    return _checked(initializer, "design", initializer.design(context, count), context, count)


def breed(variation: Variation, context: Context, count: int) -> Children:
    """Call a variation from a part that wraps it, and check what it returns.

    Args:
        variation: The wrapped part.
        context: The context to breed in.
        count: How many children to make, at least 1.

    Returns:
        Children that the caller owns, with a parent and an origin for each.

    Raises:
        PartError: If the variation breaks its contract.
    """
    return _checked(variation, "breed", variation.breed(context, count), context, count)


def offer(variation: Variation, context: Context, count: int) -> Children | None:
    """Call a variation that may return fewer than `count` children."""
    given = variation.breed(context, count)
    if not np.iterable(getattr(given, "points", given)) or len(given) > count:
        raise _broken(variation, "breed", f"at most {count} children, not {reprlib.repr(given)}")
    return _checked(variation, "breed", given, context, len(given)) if len(given) else None


def urgency(scheduler: Scheduler, context: Context) -> Floats:
    given = scheduler.urgency(context)
    shape = context.unfinished.missing.shape
    if (
        np.shape(given) != shape
        or np.asarray(given).dtype.kind not in "fiub"
        or np.isnan(given).any()
    ):
        raise _broken(
            scheduler, "urgency", f"numbers in the shape {shape}, not {reprlib.repr(given)}"
        )
    return np.asarray(given, dtype=float)


def _checked(part: object, method: str, given: Any, context: Context, count: int) -> Children:
    """Return a copy of what a part has proposed, with an entry in each field for each child."""
    children = given if isinstance(given, Children) else Children(given)
    try:
        return Children(
            _points(children.points, context, count),
            real_ids(_parents(children.parents, count), context.history),
            _origins(name_of(part) if children.origin is None else children.origin, count),
            lineage=_lineage(children.lineage, count),
            level=_levels(children.level, context, count),
            notes=_notes(children.notes, context, count),
            repeat=_repeats(children.repeat, count),
        )
    except _Wanted as wanted:
        raise _broken(part, method, str(wanted)) from None


def members(part: object, method: str, table: object, history: Evaluations) -> Evaluations:
    if not isinstance(table, Evaluations) or not same_source(table, history):
        wanted = f"a selection from the context's tables, not {reprlib.repr(table)}"
        raise _broken(part, method, wanted)
    if not len(table):
        raise _broken(part, method, "at least one member")
    if len(set(table.ids.tolist())) < len(table):
        raise _broken(part, method, f"each member once, not the ids {table.ids}")
    return table


def _parents(given: object, count: int) -> Ints:
    if given is None:
        return np.full(count, -1)
    ids: Any = given
    if isinstance(given, np.ndarray):
        ids = given.tolist()
        if given.dtype.kind == "i" and given.shape == (count,) and min(ids) >= -1:
            return given.astype(np.int64)
    if not isinstance(ids, Sequence) or len(ids) != count or not all(map(_is_parent, ids)):
        raise _Wanted(f"{count} ids or -1 as parents, not {reprlib.repr(given)}")
    return np.array(ids, dtype=np.int64)


def _lineage(given: Any, count: int) -> list[str] | None:
    if given is None:
        return None
    if not np.iterable(given) or len(texts := list(given)) != count or {*map(type, texts)} != {str}:
        raise _Wanted(f"{count} texts as lineage, not {reprlib.repr(given)}")
    return texts


def _levels(given: Any, context: Context, count: int) -> Ints | None:
    if given is None:
        return None
    known = len(context.evidence.costs)
    levels = list(given) if np.iterable(given) else [given] * count
    if len(levels) != count or not all(_is_parent(each) and each < known for each in levels):
        wanted = f"a level from -1 to {known - 1}, or {count} of them, not {reprlib.repr(given)}"
        raise _Wanted(wanted)
    return np.array(levels, dtype=np.int64)


def _notes(given: Any, context: Context, count: int) -> dict[str, Floats]:
    if not isinstance(given, Mapping | None):
        raise _Wanted(f"notes such as {{'scale': array}}, not {reprlib.repr(given)}")
    earlier = context.outer_context.history[:0].notes if given else {}
    notes = {}
    for name, values in (given or {}).items():
        wanted = f"a number or a row of numbers for each of {count} children as the note {name!r}"
        try:
            array = np.asarray(values).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise _Wanted(f"{wanted}, not {reprlib.repr(values)}") from None
        if not isinstance(name, str):
            raise _Wanted(f"notes whose names are text, not {name!r}")
        notes[name] = array if array.ndim else np.full(count, array)
        if len(notes[name]) != count or not array.size:
            raise _Wanted(f"{wanted}, not an array of shape {array.shape}")
        if name in earlier and earlier[name].shape[1:] != array.shape[1:]:
            shape = count, *earlier[name].shape[1:]
            raise _Wanted(f"the note {name!r} in the shape {shape} as before, not {array.shape}")
    return notes


def _repeats(given: Any, count: int) -> bool | Bools:
    if isinstance(given, bool):
        return given
    flags = np.array(given)
    if flags.dtype != bool or flags.shape not in ((), (count,)):
        raise _Wanted(f"True, False or {count} of them as repeat, not {reprlib.repr(given)}")
    return np.full(count, flags)


def _is_parent(id: object) -> bool:
    return (type(id) is int or isinstance(id, np.integer)) and -1 <= int(id) < 2**63


def _origins(given: object, count: int) -> list[str]:
    if type(given) is str and _is_origin(given):
        # The history keeps each name, and interned it keeps only one of each.
        return [sys.intern(given)] * count
    names = given.tolist() if isinstance(given, np.ndarray) else given
    names = [names] * count if isinstance(given, str) else names
    if (
        not isinstance(names, list | tuple)
        or len(names) != count
        or not all(issubclass(kind, str) for kind in set(map(type, names)))
        or not all(map(_is_origin, set(names)))
    ):
        wanted = f"one printable name or {count} as origin, other than {_RESERVED_ORIGINS}"
        raise _Wanted(f"{wanted}, not {reprlib.repr(given)}")
    return list(map(sys.intern, map(str, names)))


def _is_origin(name: str) -> bool:
    return name != "" and name.isprintable() and name not in _RESERVED_ORIGINS


def _points(given: object, context: Context, count: int) -> Floats:
    shape = count, context.dimension
    try:
        points = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise _Wanted(f"an array of numbers, not {reprlib.repr(given)}") from None
    if points.shape != shape:
        raise _Wanted(f"an array of shape {shape}, not {points.shape}")
    # On few numbers `argmin` is much quicker than `min`. Both find a NaN.
    if not (points.item(points.argmin()) >= 0 and points.item(points.argmax()) <= 1):
        stray = points[~((points >= 0) & (points <= 1))][0]
        raise _Wanted(f"points in the unit cube, not the value {stray}; clip them")
    return points


def _broken(part: object, method: str, wanted: str) -> PartError:
    return PartError(f"{type(part).__name__}.{method} must return {wanted}")
