"""The one gate that every proposed point passes on its way to the table.

It rounds each point to the user's units, and lets it through if it breaks no rule and is either new
at its level or a repeat on purpose. Any other is replaced.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice, repeat

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.errors import Exhausted
from askodemo.parts.children import (
    Children,
    joined,
    levels_of,
    notes_of,
    origins_of,
    parents_of,
    repeats_of,
)
from askodemo.parts.context import Context
from askodemo.parts.mutation import mutate_one
from askodemo.runs.designs import Keys, design_keys, unit_keys
from askodemo.runs.table import NewRuns, Runs
from askodemo.space.cube import UnitCube
from askodemo.space.region import Region

# Guesses. A refused child is bred again, then mutated, so many times, before a random point takes
# its place.
_REDRAWS = 2
_MUTATIONS = 10
# Guesses: how many groups of points are drawn in vain before a region counts as used up, and before
# a true run takes the place of a coarse one.
_FRUITLESS_SAMPLES = 16
_COARSE_SAMPLES = 4
_SAMPLE_SIZE = 64
# Only true results reach the front, so no part may spend this much on coarse ones. A guess.
_SHARE_KEPT_FOR_THE_TRUTH = Fraction(1, 10)


class Gate:
    """Serves one group of children. Only the first `rows` of the table count as known."""

    def __init__(
        self, runs: Runs, context: Context, rows: float = math.inf, region: Region | None = None
    ) -> None:
        self._runs = runs
        self._region = region or runs.region
        self._context = context
        self._rows = rows
        self._spent = runs.spent
        self._taken: set[tuple[int, int]] = set()
        """The design and the level of each child that has passed."""
        self._passed: list[Children] = []
        """Their points are in the user's units."""
        self._designs: list[Keys] = []

    def pass_design(self, design: Children) -> NewRuns:
        if self._runs.region.rules and not (allowed := self._region.allows(design.points)).all():
            self._mend(self._admit(design[allowed]), None)
            # Repairing these would crowd the boundary, so evenly spread points take their places.
            self._replace(design[~allowed], None)
        else:
            self._mend(self._admit(design), None)
        return self._new_runs()

    def pass_bred(self, breed: Callable[[int], Children], count: int) -> NewRuns:
        for _ in range(1 + _REDRAWS):
            children = breed(count)
            children.points[:] = self._context.repair(children.points)
            refused = self._admit(children)
            if not (count := len(refused)):
                break
        # What the gate makes of a child is not its operator's work.
        self._mend(refused, "mutated")
        return self._new_runs()

    def _mend(self, refused: Children, origin: str | None) -> None:
        """Move children a variable at a time until they pass, and at last anywhere."""
        for _ in range(_MUTATIONS):
            if not refused:
                return
            points = self._context.repair(mutate_one(refused.points, self._context))
            moved = Children(points, refused.parents, origin or refused.origin, level=refused.level)
            refused = self._admit(moved)
        self._replace(refused, "random")

    def _replace(self, refused: Children, origin: str | None) -> None:
        """Admit as many random points, at the same levels as far as those have room."""
        wanted = Counter(zip(origins_of(refused), levels_of(refused).tolist(), strict=True))
        for (own, level), count in wanted.items():
            if level >= 0:
                # A rule may name the level, and so allow less there.
                samples = islice(self._samples(), _COARSE_SAMPLES)
                count -= self._draw(samples, origin or own, level, count)
            if count and self._draw(self._samples(), origin or own, -1, count) < count:
                raise Exhausted("no point that the rules allow is left to be found; loosen a rule")

    def _draw(self, samples: Iterator[Floats], origin: str, level: int, count: int) -> int:
        """Admit up to `count` points of the samples, and return how many there were."""
        before = len(self._taken)
        for points in samples:
            self._admit(Children(points, origin=origin, level=level), before + count)
            if len(self._taken) == before + count:
                break
        return len(self._taken) - before

    def _samples(self) -> Iterator[Floats]:
        """Yield groups of allowed points."""
        region = self._region
        rng = self._context.rng
        if region.rules:
            fruitless = 0
            for sample in region.samples(self._context.seed):
                taken = len(self._taken)
                yield sample
                fruitless += len(self._taken) == taken
                # Earlier asks have used up the first groups, which is no sign of a small region.
                patience = _FRUITLESS_SAMPLES + min(self._rows, len(self._runs)) / 128
                if region.designs is not None or fruitless > patience:
                    break
        if region.designs is not None:
            order = rng.permutation(len(region.designs))
            for start in range(0, len(order), _SAMPLE_SIZE):
                yield region.designs[order[start : start + _SAMPLE_SIZE]]
        while not region.rules and region.designs is None:
            yield rng.random((_SAMPLE_SIZE, self._context.dimension))

    def _admit(self, children: Children, most: float = math.inf) -> Children:
        """Let children pass until `most` have, and return the others."""
        runs = self._runs
        levels = self._affordable(children)
        cube = self._region.cube
        repeats = repeats_of(children)
        # Late in a search most children are old, and those are spared the conversion.
        first = _first_runs(runs, cube, children.points)
        is_old = (first >= 0) & (first < self._rows) & (levels == runs.levels.truth) & ~repeats
        is_old[is_old] = runs.aside[first[is_old]] == 0
        (rows,) = (~is_old).nonzero()
        x, designs = located(runs, children.points[rows], levels[rows], cube, first[rows])
        allowed = runs.region.rules.allow(x) if runs.region.rules else np.ones(len(x), dtype=bool)
        known = runs.designs.first
        passes = np.zeros(len(x), dtype=bool)
        for place, run in enumerate(zip(designs.tolist(), levels[rows].tolist(), strict=True)):
            is_taken = run in self._taken or (run[0] in known and runs.has_run(*run, self._rows))
            if (
                allowed[place]
                and (not is_taken or repeats[rows[place]])
                and len(self._taken) < most
            ):
                self._taken.add(run)
                passes[place] = True
        rows = rows[passes]
        if runs.levels.column is not None:
            self._spent += sum(runs.levels.costs[level] for level in levels[rows])
        self._passed.append(attrs.evolve(children[rows], points=x[passes]))
        self._designs.append(designs[passes])
        return children[np.delete(np.arange(len(children)), rows)]

    def _affordable(self, children: Children) -> Ints:
        """Return the levels that the children ask for, but the truth at the end of the budget."""
        costs = self._runs.levels.costs
        levels = np.full(len(children), self._runs.levels.truth)
        if children.level is not None:
            budget = self._context.budget
            limit = (
                math.inf if budget is None else math.floor(budget * (1 - _SHARE_KEPT_FOR_THE_TRUTH))
            )
            spent = self._spent
            for row, wanted in enumerate(levels_of(children).tolist()):
                if wanted >= 0 and spent + costs[wanted] <= limit:
                    levels[row] = wanted
                spent += costs[levels[row]]
        return levels

    def _new_runs(self) -> NewRuns:
        children = joined(self._passed)
        return new_runs(children, children.points, np.concatenate(self._designs))


def _first_runs(runs: Runs, cube: UnitCube, points: Floats) -> Ints:
    """Return the first id of each point's design, or -1."""
    keys = unit_keys(cube.snap(points)).tolist()
    return np.fromiter(map(runs.designs.first.get, keys, repeat(-1)), np.int64, len(keys))


def located(
    runs: Runs,
    points: Floats,
    levels: Ints | None = None,
    cube: UnitCube | None = None,
    first: Ints | None = None,
) -> tuple[Floats, Keys]:
    """Return points of the cube, or of a slice of it, in the user's units, and their designs."""
    cube = cube or runs.cube
    x = cube.to_user(points)
    # An asked point is rounded and an added one is not, so a known design keeps its own digits.
    first = _first_runs(runs, cube, points) if first is None else first
    if (known := first >= 0).any():
        x[known] = cube.pinned(runs.x[first[known]])
    if runs.levels.column is not None:
        x[:, runs.levels.column] = runs.levels.truth if levels is None else levels
        # At another level, other variables may be inactive.
        x = cube.pinned(x)
    return x, design_keys(cube, x)


def new_runs(children: Children, x: Floats, designs: Keys) -> NewRuns:
    columns = {
        "x": x,
        "design": designs,
        "origin": np.array(origins_of(children), dtype=object),
        "parent": parents_of(children),
    }
    if children.lineage is not None:
        columns["lineage"] = np.array(children.lineage, dtype=object)
    return NewRuns(columns, notes_of(children))
