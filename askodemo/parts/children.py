"""The one type that carries points and their provenance from a part to the history."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints


# Without slots, a frozen class is made in half the time.
@attrs.frozen(eq=False, slots=False)
class Children:
    """New points, with where they come from.

    `children[rows]` selects and `one + other` joins. Both keep every field, and so does
    `attrs.evolve(children, origin=...)`, so a part that wraps another loses nothing.

    Args:
        points: Of shape (children, variables), in the unit cube.
        parents: An id for each point, or -1. It comes back as `Evaluations.parent`.
        origin: The operator's name, for all points or for each. The default is the part's name.
        lineage: A text for each point, in which every `Portfolio` that it passed notes its
            choice. Pass it on as it is.
        level: The fidelity level to run, for all points or for each, as an index into
            `context.evidence.costs`. The default, and -1, is the truth. A level that a design has
            had already counts as a repeat, and the end of the budget goes to the truth alone.
    """

    points: Floats
    parents: Ints | None = None
    origin: str | Sequence[str] | None = None
    lineage: Sequence[str] | None = attrs.field(default=None, kw_only=True)
    level: int | Sequence[int] | Ints | None = attrs.field(default=None, kw_only=True)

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
        )

    def __add__(self, other: "Children") -> Self:
        unnamed = self.origin is None and other.origin is None
        true = self.level is None and other.level is None
        return type(self)(
            np.concatenate([self.points, other.points]),
            np.concatenate([parents_of(self), parents_of(other)]),
            None if unnamed else [*origins_of(self), *origins_of(other)],
            lineage=[*lineages_of(self), *lineages_of(other)],
            level=None if true else np.concatenate([levels_of(self), levels_of(other)]),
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


def joined(groups: Sequence[Children]) -> Children:
    return sum(groups[1:], groups[0])
