"""New points from the algorithm, none of which the study has seen."""

from typing import NamedTuple

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.strategies import returns
from askodemo.strategies.context import Context
from askodemo.strategies.returns import Brood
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


def propose(search: Search, count: int) -> list[Proposal]:
    """`count` points in the user's units: the design's while it lasts, then children.

    It changes nothing, and the space must have that many points left.
    """
    context, algorithm = search.context(), search.algorithm
    novelty = _Novelty(search, context)
    proposals = []
    left = returns.design_size(algorithm.initializer, context) - context.ask_number
    # Reopened with a longer design, a study that has begun to breed does not go back.
    if (rows := min(count, left)) > 0 and not search.history.counts[BRED]:
        brood = returns.design(algorithm.initializer, context, rows)
        proposals.append(novelty.ensured(brood, DESIGN, novelty.repeats(brood.points, range(rows))))
        context, count = attrs.evolve(context, ask_number=context.ask_number + rows), count - rows
    if count and not context.population:
        points = context.rng.random((count, context.dimension))
        brood = Brood(points, [-1] * count, ["random"] * count)
        proposals.append(novelty.ensured(brood, DESIGN, novelty.repeats(points, range(count))))
    elif count:
        brood = returns.breed(algorithm.variation, context, count)
        repeats = novelty.repeats(brood.points, range(count))
        for _ in range(_REDRAWS):
            if not repeats:
                break
            again = returns.breed(algorithm.variation, context, len(repeats))
            brood.points[repeats] = again.points
            for row, parent, origin in zip(repeats, again.parents, again.origins, strict=True):
                brood.parents[row], brood.origins[row] = parent, origin
            repeats = novelty.repeats(brood.points, repeats)
        proposals.append(novelty.ensured(brood, BRED, repeats))
    return proposals


class _Novelty:
    """Tells new points from those in the study or earlier in this ask."""

    def __init__(self, search: Search, context: Context) -> None:
        self._cube, self._known, self._context = search.history.cube, search.known.keys(), context
        self._taken: set[int] = set()

    def repeats(self, points: Floats, rows: range | list[int]) -> list[int]:
        """Those of the rows that are not new. The others count as taken from now on."""
        keys = self._keys(points.take(rows, axis=0))
        return [row for row, key in zip(rows, keys, strict=True) if not self._take(key)]

    def ensured(self, brood: Brood, kind: str, repeats: list[int]) -> Proposal:
        """The brood with its repeats moved: a variable at a time, and at last anywhere."""
        points = brood.points
        for _ in range(_MUTATIONS):
            if not repeats:
                break
            points[repeats] = mutate_one(points[repeats], self._context)
            repeats = self.repeats(points, repeats)
        for row in repeats:
            points[row], brood.origins[row], brood.parents[row] = self._any_new(), "random", -1
        return Proposal(self._cube.to_user(points), kind, brood.origins, brood.parents)

    def _any_new(self) -> Floats:
        while True:
            points = self._context.rng.random((64, self._context.dimension))
            for point, key in zip(points, self._keys(points), strict=True):
                if self._take(key):
                    return np.asarray(point)

    def _keys(self, points: Floats) -> list[int]:
        # By way of the user's units, where two points of the cube may be one.
        return keys_of(self._cube.to_unit(self._cube.to_user(points)))

    def _take(self, key: int) -> bool:
        if key in self._known or key in self._taken:
            return False
        self._taken.add(key)
        return True
