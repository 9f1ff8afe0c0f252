"""Moves points of the unit cube onto the region that the rules allow, by Newton's method.

Each step is the shortest that would bring the linearized margins of the active clauses to zero.
A clause is active once it has been broken, and a variable is held once it has hit a bound.
A count has no slope. It is brought down by setting the smallest variables to zero.
"""

from functools import cached_property

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.space.cube import UnitCube
from askodemo.space.rules import Rules

# The active clauses and held variables are forgotten after each cycle of steps. Guesses.
_STEPS_IN_A_CYCLE = 6
_DIFFERENCE_STEP = 2e-5  # Above the spacing of short numbers in the narrowest range.
# How far inside a boundary each cycle aims, so that rounding does not cross it. Coarse numbers
# need the large values, and two inequalities that make an equation need 0.
_CLEARANCES = 1e-10, 0.0, 1e-7, 0.0, 1e-5
_POLISHES = 2  # Steps that follow arrival. Each squares the distance to the boundary.
_RIDGE = 1e-13  # Keeps the system solvable where clauses are parallel.
_MOST_NUMBERS = 2_000_000  # In the Jacobians of one group of points.


def projected(
    cube: UnitCube, rules: Rules, unit: Floats, rng: np.random.Generator, cycles: int
) -> tuple[Floats, Bools]:
    """Move the points to about the nearest allowed ones, and say which have arrived."""
    unit = unit.copy()
    arrived = np.zeros(len(unit), dtype=bool)
    curved = rules.uses[len(rules.forms) :].any(axis=0).sum()
    group = max(_MOST_NUMBERS // (unit.shape[1] * (len(rules.clauses) + curved)), 1)
    for start in range(0, len(unit), group):
        rows = slice(start, start + group)
        arrived[rows] = _Newton(cube, rules, rng).move(unit[rows], cycles)
    return unit, arrived


class _Newton:
    def __init__(self, cube: UnitCube, rules: Rules, rng: np.random.Generator) -> None:
        self._cube = cube
        self._rules = rules
        self._rng = rng
        used = rules.uses.any(axis=0)
        self._reals = used & (cube.levels == 0)
        self._ordered = used & (cube.levels > 1) & ~cube.unordered
        self._spacing = np.where(cube.levels > 1, 1 / np.maximum(cube.levels, 1), _DIFFERENCE_STEP)
        self._counted = rules.uses[rules.counting].any(axis=0) & (self._reals | self._ordered)
        flat = len(rules.forms) == len(rules.clauses) and cube.affine[used].all()
        self._constant_slopes = rules.forms[:, :-1] * cube.width if flat else None

    def move(self, unit: Floats, cycles: int) -> Bools:
        """Change the points in place. Returns which are allowed."""
        cube = self._cube
        rules = self._rules
        rows = np.arange(len(unit))
        arrived = np.zeros(len(unit), dtype=bool)
        allowed = unit.copy()
        polishes = np.full(len(unit), _POLISHES * self._reals.any())
        active = np.zeros((len(unit), len(rules.clauses)), dtype=bool)
        held = np.zeros(unit.shape, dtype=bool)
        for step in range(cycles * _STEPS_IN_A_CYCLE + 1):
            x = cube.to_user(unit[rows])
            broken = rules.broken(x)
            cycle, place = divmod(step, _STEPS_IN_A_CYCLE)
            inside = ~broken.any(axis=1)
            arrived[rows[inside]] = True
            allowed[rows[inside]] = unit[rows[inside]]
            # A step overshoots a boundary that curves away, so it is followed by steps back to it.
            polishes[rows] -= arrived[rows]
            curved = (active[rows] & ~rules.equal)[:, len(rules.forms) :].any(axis=1)
            left = ~arrived[rows] | (curved & (polishes[rows] >= 0) & (place > 0))
            rows = rows[left]
            x = x[left]
            broken = broken[left]
            if not rows.size or step == cycles * _STEPS_IN_A_CYCLE:
                break
            if not place:
                active[:] = False
                held[:] = False
            if self._counted.any():
                unit[rows] = self._thinned(unit[rows], broken & rules.counting)
                x = cube.to_user(unit[rows])
                broken = rules.broken(x)
                held[rows] |= self._counted & (x == cube.unpinned(self._zero))
            # Levels move first, and the real variables then take up what rounding has left.
            with_levels = self._ordered.any() and (not place or not self._reals.any())
            kept = False if with_levels else active[rows]
            active[rows] = (broken | kept | rules.equal) & rules.sloped & ~rules.waived(x)
            free = (self._reals | (self._ordered & with_levels)) & ~held[rows] & ~cube.inactive(x)
            before = unit[rows]
            clearance = _CLEARANCES[cycle % len(_CLEARANCES)]
            change = np.zeros(before.shape)
            guided = active[rows].any(axis=1)
            if guided.any():
                parts = before[guided], x[guided], active[rows[guided]], free[guided]
                change[guided] = self._step(*parts, clearance)
            if with_levels:
                stuck = ~(broken @ rules.uses & self._reals).any(axis=1) | (cycle > 0)
                change = self._in_whole_levels(before, change, stuck)
            after = before + change
            held[rows] |= (after < 0) | (after > 1)
            # A Python function may depend on any variable, so it is seldom worth a new draw.
            stalled = (change == 0).all(axis=1, keepdims=True) & bool(cycle and not place)
            after = self._shaken(after, broken & (stalled | ~(rules.sloped | rules.call_functions)))
            unit[rows] = after.clip(0.0, 1.0)
        unit[arrived] = allowed[arrived]
        return arrived

    @cached_property
    def _zero(self) -> Floats:
        """The point at which each variable is 0, or as near to it as its bounds allow."""
        cube = self._cube
        return cube.to_unit(np.clip(0.0, cube.lowest, cube.highest)[None]).ravel()

    def _thinned(self, unit: Floats, too_many: Bools) -> Floats:
        """Set as many variables to zero as the broken counts need, about the smallest first."""
        columns = np.flatnonzero(self._counted)
        trials = np.repeat(unit[None], len(columns) + 1, axis=0)
        trials[np.arange(len(columns)), :, columns] = self._zero[columns, None]
        margins = self._rules.other_margins(self._cube.to_user(np.concatenate(trials)))
        misses = np.abs(margins.reshape(len(trials), len(unit), -1))
        too_many = too_many[:, len(self._rules.forms) :]
        excess = np.nansum(misses * too_many, axis=2).T
        gains = (excess[:, -1:] - excess[:, :-1]).clip(0)
        # With some chance in the order, a small newcomer can take the place of a larger variable.
        sizes = np.abs(unit - self._zero)[:, columns] * self._rng.random(gains.shape)
        order = np.argsort(sizes, axis=1)
        gains = np.take_along_axis(gains, order, axis=1)
        rows, places = np.nonzero((gains > 0) & (gains.cumsum(axis=1) - gains < excess[:, -1:]))
        chosen = columns[order[rows, places]]
        unit[rows, chosen] = self._zero[chosen]
        return unit

    def _step(
        self, unit: Floats, x: Floats, active: Bools, free: Bools, clearance: float
    ) -> Floats:
        """Find the least-norm step for each point's active clauses, which are gathered in front."""
        rules = self._rules
        points = np.arange(len(x))[:, None]
        chosen = np.argsort(~active, axis=1, kind="stable")[:, : active.sum(axis=1).max()]
        with np.errstate(all="ignore"):
            # With the same slopes for all points, one small product serves them all. That saves
            # a fifth of an ask with 30 linear rules.
            shared = self._constant_slopes if (free == free[0]).all() else None
            if shared is None:
                margins, jacobian = self._linearized(unit, x, chosen)
                jacobian *= free.astype(float)[:, None, :]
                gram = jacobian @ jacobian.transpose(0, 2, 1)
            else:
                margins = rules.linear_margins(x)[points, chosen]
                jacobian = shared * free[0]
                gram = (jacobian @ jacobian.T)[chosen[:, :, None], chosen[:, None, :]]
            lengths = np.sqrt(np.einsum("pcc->pc", gram))
            usable = active[points, chosen] & (lengths > 0) & np.isfinite(lengths + margins)
            scales = np.where(usable, 1 / lengths, 0.0)
            gram = np.where(usable[:, :, None] & usable[:, None, :], gram, 0.0)
            gram *= scales[:, :, None] * scales[:, None, :]
            aims = np.where(usable, margins * scales + clearance * ~rules.equal[chosen], 0.0)
            gram += _RIDGE * np.eye(chosen.shape[1])
            weights = np.linalg.solve(gram, aims[..., None])[..., 0] * scales
            if shared is None:
                change: Floats = -(weights[:, None, :] @ jacobian)[:, 0]
            else:
                by_clause = np.zeros(active.shape)
                by_clause[points, chosen] = weights
                change = -by_clause @ jacobian
        change[~np.isfinite(change)] = 0.0
        # Far from a curved boundary, or between parallel ones, the linear step is too long.
        change /= np.maximum(np.abs(change).max(axis=1, keepdims=True), 1.0)
        return change

    def _linearized(self, unit: Floats, x: Floats, chosen: np.ndarray) -> tuple[Floats, Floats]:
        """Return the chosen clauses' margins, and their slopes along the cube's axes."""
        rules = self._rules
        points = np.arange(len(x))[:, None]
        linear = len(self._rules.forms)
        margins = rules.linear_margins(x)
        if self._constant_slopes is not None:
            return margins[points, chosen], self._constant_slopes[chosen]
        nudge = np.where(unit + self._spacing > 1, -self._spacing, self._spacing)
        nudged = self._cube.unpinned(unit + nudge)
        if chosen.max() < linear:
            slopes = rules.forms[:, :-1][chosen]
            slopes *= ((nudged - x) / nudge)[:, None, :]
            return margins[points, chosen], slopes
        columns = np.flatnonzero(rules.uses[linear:].any(axis=0) & (self._reals | self._ordered))
        trials = np.repeat(x[None], len(columns) + 1, axis=0)
        trials[np.arange(len(columns)), :, columns] = nudged[:, columns].T
        curved = rules.other_margins(trials.reshape(-1, x.shape[1])).reshape(
            len(trials), len(x), -1
        )
        slopes = np.zeros((len(x), len(rules.clauses), x.shape[1]))
        slopes[:, :linear] = rules.forms[:, :-1] * (nudged - x)[:, None, :]
        slopes[:, linear:, columns] = (curved[:-1] - curved[-1]).transpose(1, 2, 0)
        slopes = np.nan_to_num(slopes[points, chosen] / nudge[:, None, :], posinf=0, neginf=0)
        return np.hstack([margins, curved[-1]])[points, chosen], slopes

    def _in_whole_levels(self, unit: Floats, change: Floats, must_move: Bools) -> Floats:
        """Round the moves between levels at random, but so that their total stays about right."""
        columns = self._rng.permutation(np.flatnonzero(self._ordered))
        spacing = self._spacing[columns]
        levels = change[:, columns] / spacing
        total = np.abs(levels).sum(axis=1, keepdims=True)
        short = must_move[:, None] & (total > 0) & (total < 1)
        sizes = np.abs(levels) / np.where(short, total, 1.0)
        running = np.floor(sizes.cumsum(axis=1) + self._rng.random((len(unit), 1)))
        change[:, columns] = np.sign(levels) * np.diff(running, axis=1, prepend=0) * spacing
        return change

    def _shaken(self, unit: Floats, broken: Bools) -> Floats:
        """Where no slope helps, draw one of the broken clauses' discrete variables anew."""
        if not broken.any():
            return unit
        involved = broken @ self._rules.uses & (self._cube.levels > 1)
        rows = np.flatnonzero(involved.any(axis=1))
        columns = (involved[rows] * self._rng.random(unit[rows].shape)).argmax(axis=1)
        unit[rows, columns] = self._rng.random(len(rows))
        return unit
