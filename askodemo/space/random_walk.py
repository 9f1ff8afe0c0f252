"""Spreads allowed points evenly over the region, by hit-and-run sampling (Smith, 1984).

Each point is a Markov chain. A step picks a line, and moves to a uniformly drawn allowed point
on it: linear inequalities give the line's ends, and shrinking the interval (as in Neal's slice
sampling, 2003) finds a point that the other rules allow.
"""

import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.space.cube import UnitCube
from askodemo.space.rules import Rules

# Enough for the moments of a simplex and an ordered chain to match theory (see the tests).
_STEPS_FOR_EACH_VARIABLE = 30
_MOST_STEPS, _MOST_CHECKED_STEPS = 2000, 400  # By their cost, which grows with the clauses.
_MOST_SHRINKS = 14
# Lines through two of the points follow a thin region, but cost more with every variable. Guesses.
_MOST_SHARE_ALONG, _ALONG_IN_A_SWEEP = 0.3, 4


def walked(cube: UnitCube, rules: Rules, start: Floats, rng: np.random.Generator) -> Floats:
    """Allowed points of the unit cube, after a walk from these allowed ones."""
    walk = _Walk(cube, rules, start, rng)
    most, curved = _MOST_STEPS, len(rules.clauses) - len(rules.forms)
    if walk.needs_checks:
        most = max(_MOST_CHECKED_STEPS // (1 + curved // 6), 2 * len(walk.columns))
    for _ in range(min(_STEPS_FOR_EACH_VARIABLE * len(walk.columns), most)):
        walk.step()
    return np.where(rules.allow(cube.to_user(walk.unit))[:, None], walk.unit, start)


class _Walk:
    def __init__(self, cube: UnitCube, rules: Rules, start: Floats, rng: np.random.Generator):
        self._cube, self._rules, self._rng, self.unit = cube, rules, rng, start.copy()
        linear = len(rules.forms)
        # A clause is flat if it is linear in the cube as well.
        flat = ~(rules.uses @ ~cube.affine) & ~rules.waivers.any(axis=1)
        flat[linear:] = False
        exact = flat & ~(rules.uses @ (cube.levels > 1))
        slopes = rules.forms[:, :-1] * cube.width
        self._equations = slopes[(flat & rules.equal)[:linear]]
        self._equations /= np.abs(self._equations).max(axis=1, keepdims=True).clip(1e-300)
        self._tied = np.flatnonzero(self._equations.any(axis=0))
        walls = (exact & ~rules.equal)[:linear]
        self._walls = slopes[walls]
        self._room = -rules.linear_margins(cube.to_user(start))[:, walls]
        # No straight line stays on a curved equation, so its variables stay where they are.
        curved = rules.uses[rules.equal & ~flat].any(axis=0)
        self._movable = rules.uses.any(axis=0) & ~curved & (cube.levels != 1)
        self._tied = self._tied[self._movable[self._tied]]
        self.columns = np.flatnonzero(self._movable)
        self.needs_checks = not exact.all()
        self._lattice = np.flatnonzero(self._movable & cube.affine & (cube.levels > 1))

    def step(self) -> None:
        direction = self._direction()
        columns = np.flatnonzero(direction)
        if not columns.size:
            return
        approach = self._walls @ direction
        near, far = self._chord(columns, direction[columns], approach)
        lengths = self._rng.uniform(near, far)
        if self.needs_checks:
            rows = np.arange(len(lengths))
            for _ in range(_MOST_SHRINKS):
                rows = rows[self._refused(self._moved(self.unit[rows], lengths[rows], direction))]
                # The last few would take most of the rounds, and lose only this step.
                if len(rows) <= len(lengths) // 8:
                    break
                behind = lengths[rows] < 0
                near[rows[behind]], far[rows[~behind]] = (
                    lengths[rows[behind]],
                    lengths[rows[~behind]],
                )
                lengths[rows] = self._rng.uniform(near[rows], far[rows])
            lengths[rows] = 0.0
        self._moved(self.unit, lengths, direction)
        self._room -= lengths[:, None] * approach

    def _direction(self) -> Floats:
        """A line that keeps the linear equations: through two points, or with few variables."""
        rng, direction = self._rng, np.zeros(self.unit.shape[1])
        if rng.random() < min(_MOST_SHARE_ALONG, _ALONG_IN_A_SWEEP / len(self.columns)):
            one, other = self.unit[rng.integers(len(self.unit), size=2)]
            direction = (one - other) * self._movable * (self._cube.levels == 0)
            columns = self._tied[self._cube.levels[self._tied] == 0]
        elif (column := rng.choice(self.columns)) in self._tied:
            columns = rng.permutation(self._tied)[: len(self._equations) + 1]
            direction[columns] = rng.normal(size=len(columns))
        else:
            direction[column], columns = 1.0, self._tied[:0]
        size = np.abs(direction).max()
        if columns.size:
            ties = self._equations[:, columns]
            direction[columns] -= np.linalg.lstsq(ties, ties @ direction[columns], rcond=None)[0]
        direction[np.abs(direction) <= 1e-13 * size + 1e-14] = 0.0
        return direction

    def _chord(self, columns: Ints, direction: Floats, approach: Floats) -> tuple[Floats, Floats]:
        """How far back and ahead each point can go, up to the cube's faces and the walls."""
        unit = self.unit[:, columns]
        to_faces = -unit / direction, (1 - unit) / direction
        near, far = np.minimum(*to_faces).max(axis=1), np.maximum(*to_faces).min(axis=1)
        for wall, keep, end in (approach < 0, np.maximum, near), (approach > 0, np.minimum, far):
            if wall.any():
                keep(end, keep.reduce(self._room[:, wall] / approach[wall], axis=1), out=end)
        return np.minimum(near, 0.0), np.maximum(far, 0.0)

    def _moved(self, unit: Floats, lengths: Floats, direction: Floats) -> Floats:
        """Changes `unit` in place."""
        columns = np.flatnonzero(direction)
        unit[:, columns] = (unit[:, columns] + lengths[:, None] * direction[columns]).clip(0, 1)
        if self._lattice.size:
            # From their cells' centres, variables that an equation ties change level together.
            cells = self._cube.levels[self._lattice]
            cell = np.minimum(np.floor(unit[:, self._lattice] * cells), cells - 1)
            unit[:, self._lattice] = (cell + 0.5) / cells
        return unit

    def _refused(self, unit: Floats) -> Bools:
        return ~self._rules.allow(self._cube.to_user(unit))
