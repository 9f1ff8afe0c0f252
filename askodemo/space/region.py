"""The part of the unit cube that a problem's rules allow."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from askodemo.arrays import Bools, Floats, read_only
from askodemo.errors import InvalidInput
from askodemo.space.cube import UnitCube
from askodemo.space.enumeration import all_designs
from askodemo.space.problem import Problem
from askodemo.space.projection import projected
from askodemo.space.random_walk import walked

# All guesses, to keep the first ask under a second.
_SAMPLE_SIZE = 256
_SEARCH_ROUNDS, _DRAWS_IN_A_ROUND = 12, 4096
_QUICK_CYCLES, _THOROUGH_CYCLES = 3, 10
_BISECTIONS = 14
_SATURATING_SAMPLES = 12
_HERDED = 128


class Region:
    """Tests, repairs and draws points of the unit cube. What it draws follows from a seed."""

    def __init__(self, problem: Problem, cube: UnitCube) -> None:
        self._problem, self._cube, self.rules = problem, cube, problem.restrictions
        self._samples: dict[tuple[int, int], Floats] = {}

    def require_a_point(self) -> None:
        """Raise unless some point is allowed."""
        if self.rules:
            _ = self.witnesses

    def allows(self, unit: Floats) -> Bools:
        """Which points break no rule, as they would be asked."""
        if not self.rules:
            return np.ones(len(unit), dtype=bool)
        return self.rules.allow(self._cube.to_user(unit))

    def repaired(self, unit: Floats, rng: np.random.Generator, anchors: Floats) -> Floats:
        """Allowed points: the same where they are allowed, else about the nearest on the boundary.

        Where the rules have no slope to follow, a point moves towards the nearest of `anchors`,
        which are points that are thought to be allowed.
        """
        if not self.rules:
            return unit
        unit, arrived = projected(self._cube, self.rules, unit, rng, _QUICK_CYCLES)
        if not arrived.all():
            anchors = np.concatenate([anchors[self.allows(anchors)], self.witnesses])
            outer = unit[~arrived]
            nearest = ((anchors**2).sum(axis=1) - 2 * outer @ anchors.T).argmin(axis=1)
            unit[~arrived] = self._bisected(anchors[nearest], outer)
        return unit

    def samples(self, seed: int) -> Iterator[Floats]:
        """Groups of allowed points, without end. However many are taken, they are spread evenly."""
        for number in range(2**62):
            if (seed, number) not in self._samples:
                rng = np.random.default_rng([seed, number])
                sample = self._drawn(rng) if self.designs is None else _some_of(self.designs, rng)
                self._samples[seed, number] = read_only(_herded(sample))
            yield self._samples[seed, number]

    @cached_property
    def witnesses(self) -> Floats:
        """Some allowed points. It raises if a bounded search finds none."""
        rng = np.random.default_rng(0)
        if (listed := self._listed) is not None and len(listed):
            return _some_of(listed, rng)
        if listed is None and len(found := self._search(rng, wanted=64)[0]):
            return found
        raise self._unsatisfiable(rng, certain=listed is not None)

    @cached_property
    def designs(self) -> Floats | None:
        """Every allowed point, if rules or conditions leave few enough to list.

        Where they cannot be listed, but draws keep giving the same points, those stand for all.
        """
        if self._listed is not None or not self.rules:
            return self._listed
        # Real variables leave either a continuum, or the few solutions of some equations.
        if self._distinct(self.witnesses) > (63 if self._cube.levels.all() else 16):
            return None
        rng = np.random.default_rng(0)
        drawn = self._drawn(rng)
        for _ in range(_SATURATING_SAMPLES):
            before, drawn = self._distinct(drawn), np.concatenate([drawn, self._drawn(rng)])
            if self._distinct(drawn) - before > _SAMPLE_SIZE / 2:
                return None
        designs, firsts = np.unique(drawn.round(8), axis=0, return_index=True)
        return drawn[firsts] if len(designs) < len(drawn) / 4 else None

    @property
    def size(self) -> float:
        """How many points are allowed. Where they are too many to count, an upper bound."""
        return self._cube.size if self.designs is None else len(self.designs)

    @cached_property
    def _listed(self) -> Floats | None:
        if not (self.rules or self._problem.definitions.conditions):
            return None
        x = all_designs(self._problem, self._cube)
        return None if x is None else self._cube.to_unit(x)

    def _distinct(self, unit: Floats) -> int:
        return len(np.unique(self._cube.snap(unit).round(8), axis=0))

    def _drawn(self, rng: np.random.Generator) -> Floats:
        found, uniform = self._search(rng, _SAMPLE_SIZE)
        if uniform:
            return self._cube.snap(found)
        starts = np.resize(found if len(found) else self.witnesses, (_SAMPLE_SIZE, found.shape[1]))
        # Variables that no rule reads need no walk.
        drawn = np.where(self.rules.uses.any(axis=0), starts, rng.random(starts.shape))
        starts = np.where(self.allows(drawn)[:, None], drawn, starts)
        return self._cube.snap(walked(self._cube, self.rules, starts, rng))

    def _search(self, rng: np.random.Generator, wanted: int) -> tuple[Floats, bool]:
        """Up to that many allowed points, and whether they are a full and uniform sample."""
        hits, moved = np.empty((0, len(self._cube.levels))), np.empty((0, len(self._cube.levels)))
        for done in range(1, _SEARCH_ROUNDS + 1):
            draws = rng.random((min(_DRAWS_IN_A_ROUND, 64 * wanted), hits.shape[1]))
            hits = np.concatenate([hits, draws[self.allows(draws)]])
            if len(hits) >= wanted:
                return hits[:wanted], True
            if len(hits) * _SEARCH_ROUNDS < wanted * done:
                points, arrived = projected(
                    self._cube, self.rules, draws[:wanted], rng, _THOROUGH_CYCLES
                )
                moved = np.concatenate([moved, points[arrived]])
                if len(hits) + len(moved) >= wanted / 2:
                    break
        return np.concatenate([hits, moved])[:wanted], False

    def _bisected(self, inner: Floats, outer: Floats) -> Floats:
        """The last allowed point on the way from each inner point to its outer one."""
        outer = np.where(self._cube.unordered, inner, outer)
        inner = np.where(self.allows(outer)[:, None], outer, inner)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            allowed = self.allows(middle)[:, None]
            inner, outer = np.where(allowed, middle, inner), np.where(allowed, outer, middle)
        return inner

    def _unsatisfiable(self, rng: np.random.Generator, certain: bool) -> InvalidInput:
        draws = rng.random((_SAMPLE_SIZE, len(self._cube.levels)))
        moved, _ = projected(self._cube, self.rules, draws, rng, _QUICK_CYCLES)
        broken = self.rules.broken(self._cube.to_user(np.concatenate([draws, moved])))
        culprits = np.asarray(broken.any(axis=0))
        # Drop each clause without which every point that was tried still fails.
        for clause in np.argsort(broken.sum(axis=0), kind="stable"):
            culprits[clause] = False
            culprits[clause] = not broken[:, culprits].any(axis=1).all()
        searched = f"a search of {_SEARCH_ROUNDS * _DRAWS_IN_A_ROUND} points found none that"
        return InvalidInput(
            f"{'no point' if certain else searched} satisfies {self.rules.describe(culprits)}; "
            "loosen a rule, or set the bounds around the region that it allows"
        )


def _some_of(points: Floats, rng: np.random.Generator) -> Floats:
    return points[rng.permutation(len(points))[:_SAMPLE_SIZE]]


def _herded(sample: Floats) -> Floats:
    """The sample reordered so that its first points stand for all of it (kernel herding).

    Each next point is the one that most lowers the energy distance to the whole sample.
    """
    squares = (sample**2).sum(axis=1)
    distances = np.sqrt((squares[:, None] + squares - 2 * sample @ sample.T).clip(0))
    typical, spread = distances.mean(axis=1), np.zeros(len(sample))
    order: list[int] = []
    for count in range(min(_HERDED, len(sample))):
        # The first is left to chance, or every seed would start at the centre.
        order.append(int((spread / (count + 1) - typical).argmax()) if count else 0)
        spread += distances[order[-1]]
        spread[order[-1]] = -np.inf
    return np.concatenate([sample[order], np.delete(sample, order, axis=0)])
