"""The one type in which parts say what to run next."""

from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo.arrays import Bools, Floats, Ints
from askodemo.errors import PartError


# Without slots, a frozen class is made in half the time.
@attrs.frozen(eq=False, slots=False)
class Children:
    """Designs to run, with where they come from.

    `children[rows]` selects and `one + other` joins. Both keep every field, and so does
    `attrs.evolve(children, origin=...)`, so a part that wraps another loses nothing.

    Args:
        points: Of shape (children, variables), in the unit cube.
        parents: An id for each point, or -1. It comes back as `Evaluations.parent`.
        origin: The operator's name, for all points or for each. The default is the part's name.
        lineage: A text for each point. It comes back as `Evaluations.lineage`.
        level: The fidelity level to run, for all points or for each, as an index into
            `context.evidence.costs`. The default, and -1, is the truth. The end of the budget goes
            to the truth alone.
        notes: By name, a number or a row of numbers for each point, such as the step size that
            made it. They are stored, and come back as `Evaluations.notes`. A name keeps its
            shape throughout a study.
        repeat: For all points or for each: the design is asked again on purpose. Otherwise one
            that the study already has at that level is replaced by a new one.
    """

    points: Floats
    parents: Ints | None = None
    origin: str | Sequence[str] | None = None
    lineage: Sequence[str] | None = attrs.field(default=None, kw_only=True)
    level: int | Sequence[int] | Ints | None = attrs.field(default=None, kw_only=True)
    notes: Mapping[str, ArrayLike] | None = attrs.field(default=None, kw_only=True)
    repeat: bool | Sequence[bool] | Bools = attrs.field(default=False, kw_only=True)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: int | slice | Sequence[int] | Ints | Bools) -> Self:
        kept = np.arange(len(self))[rows].reshape(-1)

        def texts(column: Sequence[str]) -> list[str]:
            return [column[row] for row in kept.tolist()]

        return type(self)(
            np.asarray(self.points)[kept],
            parents_of(self)[kept],
            None if self.origin is None else texts(origins_of(self)),
            lineage=None if self.lineage is None else texts(self.lineage),
            level=None if self.level is None else levels_of(self)[kept],
            notes={name: values[kept] for name, values in notes_of(self).items()},
            repeat=self.repeat if isinstance(self.repeat, bool) else repeats_of(self)[kept],
        )

    def __add__(self, other: "Children") -> Self:
        unnamed = self.origin is None and other.origin is None
        true = self.level is None and other.level is None
        new = self.repeat is False and other.repeat is False
        return type(self)(
            np.concatenate([self.points, other.points]),
            np.concatenate([parents_of(self), parents_of(other)]),
            None if unnamed else [*origins_of(self), *origins_of(other)],
            lineage=[*lineages_of(self), *lineages_of(other)],
            level=None if true else np.concatenate([levels_of(self), levels_of(other)]),
            notes=_joined_notes(self, other),
            repeat=False if new else np.concatenate([repeats_of(self), repeats_of(other)]),
        )


def parents_of(children: Children) -> Ints:
    given = children.parents
    return np.full(len(children), -1) if given is None else np.asarray(given)


def origins_of(children: Children) -> Sequence[str]:
    given = children.origin
    return [given or ""] * len(children) if given is None or isinstance(given, str) else given


def lineages_of(children: Children) -> Sequence[str]:
    return [""] * len(children) if children.lineage is None else children.lineage


def levels_of(children: Children) -> Ints:
    return np.full(len(children), -1 if children.level is None else children.level)


def repeats_of(children: Children) -> Bools:
    return np.full(len(children), children.repeat, dtype=bool)


def notes_of(children: Children) -> dict[str, Floats]:
    """Return each note as an array with an entry for each child."""
    given = children.notes or {}
    arrays = {name: np.asarray(values, dtype=float) for name, values in given.items()}
    return {
        name: values if values.ndim else np.full(len(children), values)
        for name, values in arrays.items()
    }


def joined(groups: Sequence[Children]) -> Children:
    return sum(groups[1:], groups[0])


def _joined_notes(first: Children, second: Children) -> dict[str, Floats]:
    """Stack the notes of two groups, with NaN for a group that lacks one."""
    notes: dict[str, Floats] = {}
    for group, rows in (first, slice(len(first))), (second, slice(len(first), None)):
        for name, values in notes_of(group).items():
            shape = len(first) + len(second), *values.shape[1:]
            if notes.setdefault(name, np.full(shape, np.nan)).shape != shape:
                origins = sorted({*origins_of(first), *origins_of(second)})
                raise PartError(
                    f"the note {name!r} has two shapes among the children of {origins}; "
                    "give one of them another name"
                )
            notes[name][rows] = values
    return notes
