"""The one gate that every proposed point passes on its way to the history."""

from collections.abc import Sequence

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.space.cube import UnitCube
from askodemo.strategies import returns
from askodemo.strategies.children import Children
from askodemo.strategies.context import Context
from askodemo.strategies.roles import Variation
from askodemo.strategies.variations.mutation import mutate_one
from askodemo.study.history import BRED, DESIGN
from askodemo.study.known_points import keys_of
from askodemo.study.search import Search

# A repeat is bred again, then mutated, so many times, before a random point replaces it. Guesses.
_REDRAWS, _MUTATIONS = 2, 10


def append_proposals(search: Search, count: int) -> list[int]:
    """Append `count` pending rows: the design's while it lasts, then children. Returns their ids.

    The space must have that many points left. If a part raises, nothing is appended.
    """
    context, initializer = search.context(), search.algorithm.initializer
    gate, passed = Gate(search, context, len(search.history)), []
    # Reopened with a longer design, a study that has begun to breed does not go back.
    if not search.history.counts[BRED]:
        left = returns.design_size(initializer, context) - context.ask_number
        if (rows := min(count, left)) > 0:
            passed.append((DESIGN, *gate.pass_design(returns.design(initializer, context, rows))))
            context = attrs.evolve(context, ask_number=context.ask_number + rows)
            count -= rows
    if count and not context.population:
        points = context.rng.random((count, context.dimension))
        passed.append((DESIGN, *gate.pass_design(Children(points, origin="random"))))
    elif count:
        passed.append((BRED, *gate.pass_bred(search.algorithm.variation, context, count)))
    ids: list[int] = []
    for kind, children, keys in passed:
        appended = search.history.append(children, kind)
        search.known.note_all(appended, keys)
        ids += appended
    return ids


class Gate:
    """Lets through only points that repeat neither one of the study's first `rows` nor each other.

    What passes is in the user's units, and comes with its keys in `KnownPoints`.
    """

    def __init__(self, search: Search, context: Context, rows: int) -> None:
        self._cube, self._context = search.history.cube, context
        self._known, self._rows = search.known.keys(), rows
        # Which row of the children in hand has taken each key; -1 for earlier children.
        self._takers: dict[int, int] = {}

    def pass_design(self, design: Children) -> tuple[Children, list[int]]:
        passed = self._mended(design, self._repeats(design.points, range(len(design))))
        self._takers = dict.fromkeys(self._takers, -1)
        return passed

    def pass_bred(
        self, variation: Variation, context: Context, count: int
    ) -> tuple[Children, list[int]]:
        children = returns.breed(variation, context, count)
        repeats = self._repeats(children.points, range(count))
        for _ in range(_REDRAWS):
            if not repeats:
                break
            again = returns.breed(variation, context, len(repeats))
            children = _replaced(children, repeats, again)
            repeats = self._repeats(again.points, repeats)
        return self._mended(children, repeats)

    def _mended(self, children: Children, repeats: list[int]) -> tuple[Children, list[int]]:
        """The children with their repeats moved: a variable at a time, and at last anywhere."""
        points = children.points
        for _ in range(_MUTATIONS):
            if not repeats:
                break
            points[repeats] = moved = mutate_one(points.take(repeats, axis=0), self._context)
            repeats = self._repeats(moved, repeats)
        # Two points of the cube may be one in the user's units, so those have the last word.
        x, keys = in_user_units(self._cube, points)
        children = Children(x, children.parents, children.origin, lineage=children.lineage)
        if refused := self._refused(keys, range(len(keys))):
            for row in refused:
                x[row], keys[row] = self._any_new(row)
            children = _replaced(children, refused, Children(x[refused], origin="random"))
        return children, keys

    def _any_new(self, row: int) -> tuple[Floats, int]:
        while True:
            points = self._context.rng.random((64, self._context.dimension))
            for x, key in zip(*in_user_units(self._cube, points), strict=True):
                if not self._refused([key], [row]):
                    return x, key

    def _repeats(self, points: Floats, rows: Sequence[int]) -> list[int]:
        """Of the rows that these points are meant for, those whose point is not new."""
        return self._refused(keys_of(self._cube.snap(points)), rows)

    def _refused(self, keys: list[int], rows: Sequence[int]) -> list[int]:
        """The rows whose keys are known or taken by another. The others take theirs."""
        first_id, end, take = self._known.get, self._rows, self._takers.setdefault
        pairs = zip(rows, keys, strict=True)
        return [row for row, key in pairs if first_id(key, end) < end or take(key, row) != row]


def in_user_units(cube: UnitCube, points: Floats) -> tuple[Floats, list[int]]:
    """The points as the history will hold them, and the keys that they will have there."""
    x = cube.to_user(points)
    return x, keys_of(cube.to_unit(x))


def _replaced(children: Children, rows: list[int], others: Children) -> Children:
    order = np.arange(len(children))
    order[rows] = len(children) + np.arange(len(others))
    return (children + others)[order]
