"""What is true of a task, found from its own formulas and with no code of the findings."""

from functools import cached_property
from typing import NamedTuple

import moocore
import numpy as np

from .tasks import Floats, Task

STEP = 0.1
DIRECTIONS = 16
POPULATION = 40


class Move(NamedTuple):
    """Of the bound on variable `x3` or the limit on constraint `g0`. Downward is negative."""

    name: str
    by: float


class Truth:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._bounds = np.array(task.bounds, float).T
        count = task.objectives
        rng = np.random.default_rng(0)
        self._sample = rng.uniform(*self._bounds, (2000, len(task.bounds)))
        self._sampled = self._outputs(self._sample)[:, :count]
        # The best design in each objective, and then designs along rays between those.
        self._scales = np.nanstd(self._sampled, axis=0)
        ends = self._solve(np.zeros((count, count)), np.eye(count), None, Move("", 0))
        self._x = ends
        if count > 1:
            payoff = self._outputs(ends)[:, :count]
            self._scales = np.maximum(np.ptp(payoff, axis=0), 1e-3 * self._scales)
            rays = rng.dirichlet(np.ones(count), DIRECTIONS) @ payoff
            inner = self._solve(rays, np.ones_like(rays), None, Move("", 0))
            self._x = np.vstack([ends, inner])
        self._front = self._outputs(self._x)[:, :count]
        extent = np.ptp(self._front, axis=0)
        self._scales = extent if count > 1 else self.sizes(self._front[0])

    def sizes(self, best: Floats) -> Floats:
        """A best value's own size, kept between what matters and what the task can offer."""
        good, typical = np.nanquantile(np.abs(self._sampled - best), [0.25, 0.5], axis=0)
        return np.abs(best).clip(0.01 * good, typical)

    def gain_of_runs(self, before: Floats, after: Floats) -> float:
        """Between two fronts: a share of the later one's hypervolume, or of its best value."""
        if self._task.objectives == 1:
            return float((before.min() - after.min()) / self.sizes(before[0])[0])
        corner = after.max(axis=0) + 0.1 * np.ptp(after, axis=0) + 1e-12
        return 1 - moocore.hypervolume(before, ref=corner) / moocore.hypervolume(after, ref=corner)

    def gains_of_move(self, move: Move) -> tuple[Floats, Floats]:
        """Return how far the front advances on average, and how far each of its ends moves."""
        count = self._task.objectives
        weights = np.vstack([np.eye(count), np.ones((len(self._x) - count, count))])
        aims = self._outputs(self._solve(self._front, weights, self._x, move))[:, :count]
        shares = np.where(weights, (self._front - aims) / self._scales, np.inf).min(axis=1).clip(0)
        advance = shares[count:].mean() if count > 1 else shares[0]
        return advance * self._scales, shares[:count] * self._scales

    def share_of_move(self, move: Move) -> float:
        """Nearly every front ends at some bound, so only a limit counts for ending it."""
        advance, ends = (float((each / self._scales).max()) for each in self.gains_of_move(move))
        return max(advance, ends) if move.name.startswith("g") else advance

    @cached_property
    def moves(self) -> list[Move]:
        """Each bound or limit that the front is near, moved by a tenth of the variables' ranges."""
        lengths = STEP * np.ptp(self._bounds, axis=0)
        moves = []
        for column, (length, (lower, upper)) in enumerate(
            zip(lengths, self._bounds.T, strict=True)
        ):
            if (self._x[:, column] < lower + length).any():
                moves.append(Move(f"x{column}", -min(length, lower / 2) if lower > 0 else -length))
            if (self._x[:, column] > upper - length).any():
                moves.append(Move(f"x{column}", length))
        count = self._task.objectives
        here = self._task.evaluate(self._x)[:, count:]
        slopes = [
            self._task.evaluate(self._x + 1e-6 * each)[:, count:] for each in np.diag(lengths)
        ]
        steps = np.nanmedian(np.hypot.reduce(np.array(slopes) - here, axis=0), axis=0) * 1e6
        near = (here > -steps).any(axis=0)
        return moves + [Move(f"g{i}", float(steps[i])) for i in np.flatnonzero(near)]

    def _outputs(self, x: Floats) -> Floats:
        is_whole = np.isin(range(x.shape[1]), self._task.whole)
        return self._task.evaluate(np.where(is_whole, x.round(), x))

    def _solve(self, origins: Floats, weights: Floats, starts: Floats | None, move: Move) -> Floats:
        """Minimize the largest weighted distance from each origin, by differential evolution."""
        rng = np.random.default_rng(1)
        count = self._task.objectives
        bounds = self._bounds.copy()
        limits = np.zeros(self._task.evaluate(bounds).shape[1] - count)
        if move.name.startswith("x"):
            bounds[int(move.by > 0), int(move.name[1:])] += move.by
        elif move.name:
            limits[int(move.name[1:])] = move.by

        def losses(x: Floats) -> Floats:
            outputs = self._outputs(x.reshape(-1, x.shape[2])).reshape(*x.shape[:2], -1)
            distances = (outputs[..., :count] - origins[:, None]) / self._scales
            loss = np.where(weights[:, None], distances, -np.inf).max(axis=2)
            excess = (outputs[..., count:] - limits).clip(0).sum(axis=2)
            loss = np.where(excess > 0, 1e9 + excess, loss + 1e-5 * distances.sum(axis=2))
            return np.where(np.isfinite(outputs).all(axis=2), loss, np.inf)

        x = rng.uniform(*bounds, (len(origins), POPULATION, len(bounds.T)))
        if starts is not None:
            x = (starts[:, None] + 0.3 * (x - bounds.mean(axis=0))).clip(*bounds)
            x[:, 0] = starts
        loss = losses(x)
        for _ in range(500 if starts is None else 200):
            base, first, second = (x[:, rng.permutation(POPULATION)] for _ in range(3))
            mutants = base + rng.uniform(0.4, 0.9) * (first - second)
            trials = np.where(rng.random(x.shape) < 0.9, mutants, x).clip(*bounds)
            new = losses(trials)
            x = np.where((new <= loss)[..., None], trials, x)
            loss = np.minimum(new, loss)
        return x[np.arange(len(x)), loss.argmin(axis=1)]
