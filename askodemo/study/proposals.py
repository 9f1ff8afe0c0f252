"""The one gate that every proposed point passes on its way to the history."""

from collections.abc import Iterator, Sequence
from itertools import islice

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.bayes.training import TRAINING_SIZE
from askodemo.errors import Exhausted
from askodemo.parts import returns
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.mutation import mutate_one
from askodemo.parts.opening import opening
from askodemo.parts.roles import Variation
from askodemo.space.cube import UnitCube
from askodemo.study.budget import LevelBudget
from askodemo.study.history import BRED, DESIGN, ENQUEUED
from askodemo.study.known_points import at_depths, keys_of
from askodemo.study.learner import learner_of
from askodemo.study.replicates import REPLICATE, Replicates
from askodemo.study.search import Search

# A repeat is bred again, then mutated, so many times, before a random point replaces it. Guesses.
_REDRAWS, _MUTATIONS = 2, 10
# How many groups of allowed points are drawn in vain before a region counts as used up. A guess.
_FRUITLESS_SAMPLES = 16
# How many points are tried at a coarse level before a true run takes the place. A guess.
_COARSE_TRIES = 1024


def append_proposals(search: Search, count: int) -> list[int]:
    """Append `count` pending rows: the design's while it lasts, then children. Returns their ids.

    The space must have that many points left. If a part raises, nothing is appended.
    """
    context, initializer = search.context(), search.algorithm.initializer
    gate, passed = Gate(search, context, len(search.history)), []
    learner = learner_of(search.algorithm) if len(context.history) < TRAINING_SIZE else None
    if learner is not None and (len(context.evidence) or len(context.evidence.costs) > 1):
        if rows_first := opening(context, returns.design_size(initializer, context), count):
            passed.append((DESIGN, *gate.pass_design(rows_first)))
            count -= len(rows_first)
    # Reopened with a longer design, a study that has begun to breed does not go back.
    elif not search.history.counts[BRED]:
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


def append_with_replicates(search: Search, replicates: Replicates, count: int) -> list[int]:
    """As `append_proposals`, where some rows may repeat a design that has passed the gate before.

    They also make up for the points that a finite space lacks.
    """
    history = search.history
    lacking = int(max(count - search.known.unasked(), 0))
    again = replicates.choose(count, lacking)
    fresh = count - max(len(again), lacking)
    ids = append_proposals(search, fresh) if fresh else []
    again += replicates.in_turn(count - fresh - len(again))
    children = Children(history.cube.pinned(history.x[again]), np.array(again), REPLICATE)
    return [*ids, *history.append(children, ENQUEUED)] if again else ids


class Gate:
    """Lets through only points that break no rule and are new.

    New points repeat neither one of the study's first `rows` nor each other. What passes
    is in the user's units, and comes with its keys in `KnownPoints`.
    """

    def __init__(self, search: Search, context: Context, rows: int) -> None:
        self._cube, self._context = search.history.cube, context
        self._region, self._seed = search.history.region, search.seed
        self._known, self._rows = search.known.keys(), rows
        self._spares: Iterator[tuple[Floats, int]] | None = None
        self._budget = LevelBudget(search.history, search.budget)
        self._levels = search.history.levels
        # How many fidelity levels below the truth each of the children in hand is, if any is.
        self._depths: list[int] = []
        # Which row of the children in hand has taken each key; -1 for earlier children.
        self._takers: dict[int, int] = {}

    def pass_design(self, design: Children) -> tuple[Children, list[int]]:
        # Repairing these would crowd the boundary, so evenly spread points take their places.
        self._depths = self._budget.depths(design)
        allowed = self._region.allows(design.points)
        repeats = self._repeats(design.points[allowed], np.flatnonzero(allowed).tolist())
        passed = self._mended(design, repeats, keeps_origin=~allowed)
        self._takers = dict.fromkeys(self._takers, -1)
        return passed

    def pass_bred(
        self, variation: Variation, context: Context, count: int
    ) -> tuple[Children, list[int]]:
        children = self._bred(variation, context, count)
        self._depths = self._budget.depths(children)
        repeats = self._repeats(children.points, range(count))
        for _ in range(_REDRAWS):
            if not repeats:
                break
            again = self._bred(variation, context, len(repeats))
            children = _replaced(children, repeats, again)
            self._depths = self._budget.depths(children)
            repeats = self._repeats(again.points, repeats)
        return self._mended(children, repeats)

    def _bred(self, variation: Variation, context: Context, count: int) -> Children:
        children = returns.breed(variation, context, count)
        if not self._region.rules:
            return children
        return attrs.evolve(children, points=context.repair(children.points))

    def _mended(
        self, children: Children, repeats: list[int], keeps_origin: Bools | None = None
    ) -> tuple[Children, list[int]]:
        """The children with their repeats moved: a variable at a time, and at last anywhere.

        A child that still breaks a rule is moved anywhere too.
        """
        points = children.points
        for _ in range(_MUTATIONS):
            if not repeats:
                break
            moved = mutate_one(points.take(repeats, axis=0), self._context)
            points[repeats] = moved = self._context.repair(moved)
            repeats = self._repeats(moved, repeats)
        # Two points of the cube may be one in the user's units, so those have the last word.
        x, keys = in_user_units(self._cube, points)
        if self._depths:
            x, keys = self._at_depths(x, self._depths)
        children = Children(x, children.parents, children.origin, lineage=children.lineage)
        refused, broken = self._refused(keys, range(len(keys))), []
        if rules := self._region.rules:
            broken = np.flatnonzero(rules.broken(x).any(axis=1)).tolist()
            refused = sorted({*refused, *broken})
        for row in refused:
            coarse = self._any_coarse(row) if self._depths and row in broken else None
            if self._depths and not coarse:
                # Only at the truth is a new point sure to be left.
                self._depths[row] = 0
            x[row], keys[row] = coarse or self._any_new(row)
        self._budget.charge(x)
        keys = at_depths(keys, self._depths) if self._depths else keys
        if random := [row for row in refused if keeps_origin is None or not keeps_origin[row]]:
            children = _replaced(children, random, Children(x[random], origin="random"))
        return children, keys

    def _at_depths(self, x: Floats, depths: list[int]) -> tuple[Floats, list[int]]:
        """Points of the truth at their own levels, where other variables may be inactive."""
        if self._levels.column is not None:
            x = x.copy()
            x[:, self._levels.column] -= depths
        x = self._cube.pinned(x)
        return x, keys_of(self._cube.to_unit(x))

    def _any_coarse(self, row: int) -> tuple[Floats, int] | None:
        """A new point at the row's level. A rule may name the level, and so allow less there."""
        for spare, _ in islice(self._random_points(), _COARSE_TRIES) if self._depths[row] else ():
            x, keys = self._at_depths(spare[None], [self._depths[row]])
            if self._region.rules.allow(x)[0] and not self._refused(keys, [row]):
                return x[0], keys[0]
        return None

    def _any_new(self, row: int) -> tuple[Floats, int]:
        self._spares = self._spares or self._random_points()
        for x, key in self._spares:
            if not self._refused([key], [row]):
                return x, key
        raise Exhausted("no point that the rules allow is left to be found; loosen a rule")

    def _random_points(self) -> Iterator[tuple[Floats, int]]:
        """Allowed points in the user's units, with their keys."""
        region, rng = self._region, self._context.rng
        if region.rules:
            fruitless = 0
            for sample in region.samples(self._seed):
                x, keys = in_user_units(self._cube, sample[region.allows(sample)])
                taken = len(self._takers)
                yield from zip(x, keys, strict=True)
                fruitless += len(self._takers) == taken
                # Earlier asks have used up the first groups, which is no sign of a small region.
                if region.designs is not None or fruitless > _FRUITLESS_SAMPLES + self._rows / 128:
                    break
        if region.designs is not None:
            yield from zip(*in_user_units(self._cube, rng.permutation(region.designs)), strict=True)
        while not region.rules and region.designs is None:
            points = rng.random((64, self._context.dimension))
            yield from zip(*in_user_units(self._cube, points), strict=True)

    def _repeats(self, points: Floats, rows: Sequence[int]) -> list[int]:
        """Of the rows that these points are meant for, those whose point is not new."""
        return self._refused(keys_of(self._cube.snap(points)), rows)

    def _refused(self, keys: list[int], rows: Sequence[int]) -> list[int]:
        """The rows whose keys are known or taken by another. The others take theirs."""
        first_id, end, take = self._known.get, self._rows, self._takers.setdefault
        if self._depths:
            keys = at_depths(keys, [self._depths[row] for row in rows])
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
