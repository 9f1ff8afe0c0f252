"""New points from the algorithm, none of which the study has seen."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs

from askodemo.arrays import Floats
from askodemo.space.cube import UnitCube
from askodemo.strategies import returns
from askodemo.strategies.context import Context
from askodemo.strategies.returns import Brood
from askodemo.strategies.roles import Variation
from askodemo.strategies.variations.mutation import mutate_one
from askodemo.study.history import BRED, DESIGN
from askodemo.study.known_points import keys_of
from askodemo.study.search import Search

_REDRAWS = 2
_MUTATIONS = 10


class Proposal(NamedTuple):
    x: Floats
    kind: str
    origins: list[str]
    parents: list[int]
    keys: list[int]


def propose(search: Search, count: int) -> list[Proposal]:
    """`count` points in the user's units: the design's while it lasts, then children.

    It changes nothing, and the space must have that many points left.
    """
    context, initializer = search.context(), search.algorithm.initializer
    novelty = Novelty(search, context, len(search.history))
    proposals = []
    # Reopened with a longer design, a study that has begun to breed does not go back.
    if not search.history.counts[BRED]:
        left = returns.design_size(initializer, context) - context.ask_number
        if (rows := min(count, left)) > 0:
            proposals.append(novelty.of_design(returns.design(initializer, context, rows)))
            context = attrs.evolve(context, ask_number=context.ask_number + rows)
            count -= rows
    if count and not context.population:
        points = context.rng.random((count, context.dimension))
        proposals.append(novelty.of_design(Brood(points, [-1] * count, ["random"] * count)))
    elif count:
        proposals.append(novelty.of_variation(search.algorithm.variation, context, count))
    return proposals


class Novelty:
    """Makes proposals that repeat neither one of the study's first `rows` nor each other."""

    def __init__(self, search: Search, context: Context, rows: int) -> None:
        self._cube, self._context = search.history.cube, context
        self._known, self._rows = search.known.keys(), rows
        # Which row of the proposal in hand has taken each key; -1 for an earlier proposal.
        self._takers: dict[int, int] = {}

    def of_design(self, brood: Brood) -> Proposal:
        repeats = self._repeats(brood.points, range(len(brood.points)))
        proposal = self._ensured(brood, DESIGN, repeats)
        self._takers = dict.fromkeys(self._takers, -1)
        return proposal

    def of_variation(self, variation: Variation, context: Context, count: int) -> Proposal:
        points, parents, origins = brood = returns.breed(variation, context, count)
        repeats = self._repeats(points, range(count))
        for _ in range(_REDRAWS):
            if not repeats:
                break
            again = returns.breed(variation, context, len(repeats))
            points[repeats] = again.points
            for row, parent, origin in zip(repeats, again.parents, again.origins, strict=True):
                parents[row], origins[row] = parent, origin
            repeats = self._repeats(again.points, repeats)
        return self._ensured(brood, BRED, repeats)

    def _ensured(self, brood: Brood, kind: str, repeats: list[int]) -> Proposal:
        """The brood with its repeats moved: a variable at a time, and at last anywhere."""
        points, parents, origins = brood
        for _ in range(_MUTATIONS):
            if not repeats:
                break
            points[repeats] = moved = mutate_one(points.take(repeats, axis=0), self._context)
            repeats = self._repeats(moved, repeats)
        # Two points of the cube may be one in the user's units, so those have the last word.
        x, keys = in_user_units(self._cube, points)
        for row in self._refused(keys, range(len(keys))):
            (x[row], keys[row]), origins[row], parents[row] = self._any_new(row), "random", -1
        return Proposal(x, kind, origins, parents, keys)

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
