"""The ε-box archive of ε-MOEA and ε-ODEMO."""

import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from askodemo.arrays import Floats, read_only
from askodemo.pareto.boxes import box_winners
from askodemo.pareto.dominance import undominated
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.pickling import PlainPickle
from askodemo.space.per_objective import PerObjective, as_setting, as_vector

# Cache slots that no other part can name.
_GRID = object()
_WINNERS = object()
_MEMBERS = 100  # An automatic ε aims at about as many as the paper's ε give.
# Guesses.
_MOST_DIVISIONS = 500  # Of the front's extent, in each objective.
_SAMPLE = 1000  # The extent is judged from so many of the latest results.
_BISECTIONS = 9  # Steps of the search for the number of divisions.
_MOST_WIDENINGS = 6
_LARGEST = np.finfo(float).max


def _epsilon(given: PerObjective | None) -> PerObjective | None:
    return None if given is None else as_setting(given, "epsilon", positive=True)


def _origin(given: PerObjective) -> PerObjective:
    return as_setting(given, "origin")


@attrs.frozen(getstate_setstate=False)
class EpsilonBoxArchive(PlainPickle):
    """Keeps one result in each non-dominated box of a grid, as in the paper's equation 1.

    Both settings are in the user's units: a number, a sequence or a mapping by objective.

    Args:
        epsilon: The boxes' size. With None they follow the front's extent, aiming at about 100
            members, and are redrawn each time the answers have grown by a fifth.
        origin: A corner of the grid, the paper's f_min.
    """

    epsilon: PerObjective | None = attrs.field(default=None, converter=_epsilon, hash=False)
    origin: PerObjective = attrs.field(default=0.0, converter=_origin, hash=False)
    takes_groups = True

    def check(self, context: Context) -> None:
        self._grid(context)

    def box_size(self, context: Context) -> Floats:
        """The ε in force. It is 0 for an objective that is compared exactly."""
        return self._grid(context)[0]

    def admit(self, context: Context, newcomers: Evaluations) -> Evaluations:
        history, archive = context.history, context.archive
        seen = last_checkpoint(len(history))
        grid, known = self._grid(context), False
        if self.epsilon is None and seen > len(history) - len(newcomers):
            pool = _contenders(history[:seen].least_violating()) + history[seen:]
        else:
            pool = archive + newcomers
            # Members that won their boxes on this grid need no comparing with each other.
            known = context.cached((_WINNERS, self), (archive, id(grid)), lambda: None) is grid
        pool = pool.least_violating()
        settled = len(archive) if known and archive.ids[0] == pool.ids[0] else 0
        winners = pool[box_winners(pool.objectives, *grid, settled=settled)]
        context.cached((_WINNERS, self), (winners, id(grid)), lambda: grid)
        return winners

    def _grid(self, context: Context) -> tuple[Floats, Floats]:
        names = context.objective_names
        results = context.history[: last_checkpoint(len(context.history))]

        def grid() -> tuple[Floats, Floats]:
            origin = as_vector(self.origin, names, "origin") * context.objective_signs
            if self.epsilon is not None:
                return as_vector(self.epsilon, names, "epsilon"), origin
            # Not the least violating: which those are changes with the violations' scales.
            values = (results[results.violation == 0] or results).objectives
            return read_only(automatic_epsilon(values)), origin

        return context.cached((_GRID, self), self.epsilon is None and results.version, grid)


def _contenders(results: Evaluations) -> Evaluations:
    """Only the front can win boxes. With two objectives it is quicker to find than they are."""
    values = results.objectives
    return results[undominated(values)] if values.shape[1] == 2 else results


@np.errstate(all="ignore")
def automatic_epsilon(values: Floats) -> Floats:
    """The ε that thins these objective vectors to about 100; 0 where the front has no extent."""
    extent = _extent(values)
    if not extent.any():
        return extent

    boxes_at = _staircase(values) if values.shape[1] == 2 else partial(_boxes_up_to_limit, values)

    def epsilon(divisions: float) -> Floats:
        return np.minimum(extent / divisions, _LARGEST)

    def too_many(divisions: float) -> bool:
        return boxes_at(epsilon(divisions)) > _MEMBERS

    coarse, fine = 1.0, float(_MOST_DIVISIONS)
    if not too_many(fine):
        return epsilon(fine)
    # The extent is too small if the latest results crowd into one spot of the front.
    for _ in range(_MOST_WIDENINGS):
        if not too_many(coarse):
            break
        coarse, fine = coarse / _MOST_DIVISIONS, coarse
    for _ in range(_BISECTIONS):
        divisions = math.sqrt(coarse * fine)
        coarse, fine = (coarse, divisions) if too_many(divisions) else (divisions, fine)
    return epsilon(fine)


def _boxes_up_to_limit(values: Floats, epsilon: Floats) -> int:
    return len(box_winners(values, epsilon, most=_MEMBERS))


def _staircase(pairs: Floats) -> Callable[[Floats], int]:
    """Counts the non-dominated boxes of two objectives for any ε, with one sort for all."""
    front = pairs[undominated(pairs)]
    steps = front[front[:, 0].argsort()].T.copy()

    def count(epsilon: Floats) -> int:
        across, down = np.floor(steps / epsilon[:, None])
        # Each column's lowest box counts, unless the column before reaches as low.
        lowest = np.concatenate([down[:-1][across[1:] != across[:-1]], down[-1:]])
        return 1 + int(np.count_nonzero(lowest[1:] != lowest[:-1]))

    return count


def _extent(values: Floats) -> Floats:
    """The front's size in each objective, judged from the latest results and the best in each."""
    if not len(values):
        return np.zeros(values.shape[1])
    sample = np.concatenate([values[-_SAMPLE:], values[values.argmin(axis=0)]])
    # Halved, a difference cannot overflow.
    front = np.sort(sample[undominated(sample)] / 2, axis=0)
    # A few results that win one objective by a hair and lose another by far must not set the scale.
    trim = (len(front) + 16) // 20
    inner, whole = front[-1 - trim] - front[trim], front[-1] - front[0]
    extent: Floats = 2 * np.minimum(np.where(inner > 0, inner, whole), _LARGEST / 2)
    return extent
