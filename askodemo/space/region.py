"""The part of the unit cube that a problem's rules allow: tested, listed and sampled."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.errors import InvalidInput
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem
from askodemo.space.projection import projected
from askodemo.space.rules import Rules

# All guesses, to keep the first ask under a second.
_SAMPLE_SIZE = 256
_SEARCH_ROUNDS = 12
_DRAWS_IN_A_ROUND = 4096
_QUICK_CYCLES = 3
_THOROUGH_CYCLES = 10
_BISECTIONS = 14
_SATURATING_SAMPLES = 12
_HERDED = 128

# Beyond these, counting would take more than a moment whenever a study is opened.
_MOST_DESIGNS = 200_000
_MOST_NUMBERS = 4_000_000
_MOST_TRIED = 30_000_000  # Variables and clauses, over all the partial designs that are judged.
_CHUNK = 20_000

# Enough for the moments of a simplex and an ordered chain to match theory (see the tests).
_STEPS_FOR_EACH_VARIABLE = 30
_MOST_STEPS = 2000
_MOST_CHECKED_STEPS = 400  # By their cost, which grows with the clauses.
_MOST_SHRINKS = 14
# Lines through two of the points follow a thin region, but cost more with every variable. Guesses.
_MOST_SHARE_ALONG = 0.3
_ALONG_IN_A_SWEEP = 4


class Region:
    """Tests, repairs and draws points of the unit cube. What it draws follows from a seed."""

    def __init__(self, problem: Problem, cube: UnitCube) -> None:
        self._problem = problem
        self.cube = cube
        self.rules = problem.restrictions
        self._samples: dict[tuple[int, int], Floats] = {}

    def require_a_point(self) -> None:
        """Raise unless some point is allowed."""
        if self.rules:
            _ = self.witnesses

    def allows(self, unit: Floats) -> Bools:
        """Say which points break no rule, as they would be asked."""
        if not self.rules:
            return np.ones(len(unit), dtype=bool)
        return self.rules.allow(self.cube.to_user(unit))

    def repaired(self, unit: Floats, rng: np.random.Generator, anchors: Floats) -> Floats:
        """Move each point that is not allowed to about the nearest one on the boundary.

        Where the rules have no slope to follow, a point moves towards the nearest of `anchors`,
        which are points that are thought to be allowed.
        """
        if not self.rules:
            return unit
        unit, arrived = projected(self.cube, self.rules, unit, rng, _QUICK_CYCLES)
        if not arrived.all():
            anchors = np.concatenate([anchors[self.allows(anchors)], self.witnesses])
            outer = unit[~arrived]
            nearest = ((anchors**2).sum(axis=1) - 2 * outer @ anchors.T).argmin(axis=1)
            unit[~arrived] = self._bisected(anchors[nearest], outer)
        return unit

    def samples(self, seed: int) -> Iterator[Floats]:
        """Yield groups of allowed points without end. Any number of them is spread evenly."""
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
        if self._distinct(self.witnesses) > (63 if self.cube.levels.all() else 16):
            return None
        rng = np.random.default_rng(0)
        drawn = self._drawn(rng)
        for _ in range(_SATURATING_SAMPLES):
            before = self._distinct(drawn)
            drawn = np.concatenate([drawn, self._drawn(rng)])
            if self._distinct(drawn) - before > _SAMPLE_SIZE / 2:
                return None
        designs, firsts = np.unique(drawn.round(8), axis=0, return_index=True)
        return drawn[firsts] if len(designs) < len(drawn) / 4 else None

    @property
    def size(self) -> float:
        """How many points are allowed. Where they are too many to count, an upper bound."""
        return self.cube.size if self.designs is None else len(self.designs)

    @cached_property
    def _listed(self) -> Floats | None:
        if not (self.rules or self._problem.definitions.conditions):
            return None
        x = _all_designs(self._problem, self.cube)
        return None if x is None else self.cube.to_unit(x)

    def _distinct(self, unit: Floats) -> int:
        return len(np.unique(self.cube.snap(unit).round(8), axis=0))

    def _drawn(self, rng: np.random.Generator) -> Floats:
        found, uniform = self._search(rng, _SAMPLE_SIZE)
        if uniform:
            return self.cube.snap(found)
        starts = np.resize(found if len(found) else self.witnesses, (_SAMPLE_SIZE, found.shape[1]))
        # Variables that no rule reads need no walk.
        drawn = np.where(self.rules.uses.any(axis=0), starts, rng.random(starts.shape))
        starts = np.where(self.allows(drawn)[:, None], drawn, starts)
        return self.cube.snap(_walked(self.cube, self.rules, starts, rng))

    def _search(self, rng: np.random.Generator, wanted: int) -> tuple[Floats, bool]:
        """Up to that many allowed points, and whether they are a full and uniform sample."""
        hits = np.empty((0, len(self.cube.levels)))
        moved = np.empty((0, len(self.cube.levels)))
        for done in range(1, _SEARCH_ROUNDS + 1):
            draws = rng.random((min(_DRAWS_IN_A_ROUND, 64 * wanted), hits.shape[1]))
            hits = np.concatenate([hits, draws[self.allows(draws)]])
            if len(hits) >= wanted:
                return hits[:wanted], True
            if len(hits) * _SEARCH_ROUNDS < wanted * done:
                points, arrived = projected(
                    self.cube, self.rules, draws[:wanted], rng, _THOROUGH_CYCLES
                )
                moved = np.concatenate([moved, points[arrived]])
                if len(hits) + len(moved) >= wanted / 2:
                    break
        return np.concatenate([hits, moved])[:wanted], False

    def _bisected(self, inner: Floats, outer: Floats) -> Floats:
        """Return the last allowed point on the way from each inner point to its outer one."""
        outer = np.where(self.cube.unordered, inner, outer)
        inner = np.where(self.allows(outer)[:, None], outer, inner)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            allowed = self.allows(middle)[:, None]
            inner = np.where(allowed, middle, inner)
            outer = np.where(allowed, outer, middle)
        return inner

    def _unsatisfiable(self, rng: np.random.Generator, certain: bool) -> InvalidInput:
        draws = rng.random((_SAMPLE_SIZE, len(self.cube.levels)))
        moved, _ = projected(self.cube, self.rules, draws, rng, _QUICK_CYCLES)
        broken = self.rules.broken(self.cube.to_user(np.concatenate([draws, moved])))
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
    """Reorder the sample so that its first points stand for all of it (kernel herding).

    Each next point is the one that most lowers the energy distance to the whole sample.
    """
    squares = (sample**2).sum(axis=1)
    distances = np.sqrt((squares[:, None] + squares - 2 * sample @ sample.T).clip(0))
    typical = distances.mean(axis=1)
    spread = np.zeros(len(sample))
    order: list[int] = []
    for count in range(min(_HERDED, len(sample))):
        # The first is left to chance, or every seed would start at the centre.
        order.append(int((spread / (count + 1) - typical).argmax()) if count else 0)
        spread += distances[order[-1]]
        spread[order[-1]] = -np.inf
    return np.concatenate([sample[order], np.delete(sample, order, axis=0)])


def _all_designs(problem: Problem, cube: UnitCube) -> Floats | None:
    """Return the allowed points in the user's units, or None if they are too many to list.

    Variables are filled in one at a time, and partial designs that cannot be completed are
    dropped, so a small region of a vast space is listed too.
    """
    rules = problem.restrictions
    names = list(problem.variables)
    conditional = [names.index(name) for name in problem.definitions.conditions]
    # Those in rules go first, since they let designs be dropped.
    free = [column for column in range(len(names)) if column not in conditional]
    free.sort(key=lambda column: not rules.uses[:, column].any())
    most = min(_MOST_DESIGNS, _MOST_NUMBERS // len(names))
    x = cube.lowest[None].copy()
    unset = np.ones(len(names), dtype=bool)
    tried = 0
    for column in free + conditional:
        unset[column] = False
        count = int(cube.levels[column])
        active = ~cube.inactive(x)[:, column]
        tried += int(active.sum()) * count * (len(names) + len(rules.clauses))
        if active.any() and (not 0 < count <= most or tried > _MOST_TRIED):
            return None
        kept = [_completable(problem, cube, x[~active], unset)]
        growing = x[active]
        room = most - len(kept[0])
        for start in range(0, len(growing), size := max(_CHUNK // max(count, 1), 1)):
            part = growing[start : start + size]
            grown = np.repeat(part, count, axis=0)
            grown[:, column] = np.tile(cube.values(column), len(part))
            kept.append(_completable(problem, cube, grown, unset))
            if (room := room - len(kept[-1])) < 0:
                return None
        x = np.concatenate(kept)
    allowed: Floats = x[rules.allow(x)]
    return allowed


def _completable(problem: Problem, cube: UnitCube, x: Floats, unset: Bools) -> Floats:
    """Drop the partial designs that break a rule whatever their unset variables become."""
    rules = problem.restrictions
    if not rules or problem.definitions.functions:
        return x
    firm = ~(rules.waivers @ np.ones_like(unset)) | (not unset.any())
    settled = firm & ~(rules.uses @ unset)
    hopeless = np.asarray(rules.broken(x)[:, settled].any(axis=1))
    # The unset variables are at their lowest, and can move each linear margin this far.
    reach = rules.forms[:, :-1] * ((cube.highest - cube.lowest) * unset)
    margins = rules.linear_margins(x)
    linear = len(rules.forms)
    rounding = 1e-8 * (np.abs(rules.forms) @ np.append(np.maximum(-cube.lowest, cube.highest), 1))
    too_high = margins + reach.clip(max=0).sum(axis=1) > rounding
    too_low = (margins + reach.clip(min=0).sum(axis=1) < -rounding) & rules.equal[:linear]
    hopeless |= (too_high | too_low)[:, firm[:linear]].any(axis=1)
    return x[~hopeless]


def _walked(cube: UnitCube, rules: Rules, start: Floats, rng: np.random.Generator) -> Floats:
    """Spread allowed points evenly over the region, by hit-and-run sampling (Smith, 1984).

    Each point is a Markov chain. A step picks a line, and moves to a uniformly drawn allowed point
    on it: linear inequalities give the line's ends, and shrinking the interval (as in Neal's slice
    sampling, 2003) finds a point that the other rules allow.
    """
    walk = _Walk(cube, rules, start, rng)
    most = _MOST_STEPS
    curved = len(rules.clauses) - len(rules.forms)
    if walk.needs_checks:
        most = max(_MOST_CHECKED_STEPS // (1 + curved // 6), 2 * len(walk.columns))
    for _ in range(min(_STEPS_FOR_EACH_VARIABLE * len(walk.columns), most)):
        walk.step()
    return np.where(rules.allow(cube.to_user(walk.unit))[:, None], walk.unit, start)


class _Walk:
    def __init__(self, cube: UnitCube, rules: Rules, start: Floats, rng: np.random.Generator):
        self._cube = cube
        self._rules = rules
        self._rng = rng
        self.unit = start.copy()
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
                near[rows[behind]] = lengths[rows[behind]]
                far[rows[~behind]] = lengths[rows[~behind]]
                lengths[rows] = self._rng.uniform(near[rows], far[rows])
            lengths[rows] = 0.0
        self._moved(self.unit, lengths, direction)
        self._room -= lengths[:, None] * approach

    def _direction(self) -> Floats:
        """A line that keeps the linear equations: through two points, or with few variables."""
        rng = self._rng
        direction = np.zeros(self.unit.shape[1])
        if rng.random() < min(_MOST_SHARE_ALONG, _ALONG_IN_A_SWEEP / len(self.columns)):
            one, other = self.unit[rng.integers(len(self.unit), size=2)]
            direction = (one - other) * self._movable * (self._cube.levels == 0)
            columns = self._tied[self._cube.levels[self._tied] == 0]
        elif (column := rng.choice(self.columns)) in self._tied:
            columns = rng.permutation(self._tied)[: len(self._equations) + 1]
            direction[columns] = rng.normal(size=len(columns))
        else:
            direction[column] = 1.0
            columns = self._tied[:0]
        size = np.abs(direction).max()
        if columns.size:
            ties = self._equations[:, columns]
            direction[columns] -= np.linalg.lstsq(ties, ties @ direction[columns], rcond=None)[0]
        direction[np.abs(direction) <= 1e-13 * size + 1e-14] = 0.0
        return direction

    def _chord(self, columns: Ints, direction: Floats, approach: Floats) -> tuple[Floats, Floats]:
        """Say how far back and ahead each point can go, up to the cube's faces and the walls."""
        unit = self.unit[:, columns]
        to_faces = -unit / direction, (1 - unit) / direction
        near = np.minimum(*to_faces).max(axis=1)
        far = np.maximum(*to_faces).min(axis=1)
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
