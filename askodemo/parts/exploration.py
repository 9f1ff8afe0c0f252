"""Fresh exploration for a search that has stalled."""

import math

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated
from askodemo.parts import fields, returns
from askodemo.parts.avoidance import AvoidFailures
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.children import Children, joined
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.pickling import PlainPickle

# All guessed.
_FEWEST_LATEST, _MOST_LATEST = 60, 300  # Progress is that of the latest tenth of the answers.
_REVIEWS_PER_CHECKPOINT = 20  # It is measured anew when they have grown by a twentieth.
# A stall begins when progress falls to this share of the spacing of 100 points on the front,
# and is complete at a tenth of that.
_SLOW = 0.15
_SHORTEST_JUMP, _LONGEST_JUMP = 0.02, 0.5  # As shares of a variable's range.
_ANYWHERE = 0.2  # The share of jumps that land anywhere.
_LONG_STUDY, _MOST_BY_AGE = 1000, 0.7  # From this many answers on, age counts as a part of a stall.


@attrs.frozen(getstate_setstate=False)
class Exploration(PlainPickle):
    """Spends some asks on jumps as the front stalls.

    A jump moves one variable of an archive member far, or lands anywhere. Past a thousand answers
    some asks are jumps even without a stall.

    Args:
        variation: The part that makes all other children.
        share: The share of jumps in a complete stall.
    """

    variation: Variation
    share: float = attrs.field(default=0.5, validator=fields.between(0, 1))
    origin = "exploration"

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Exploration's variation")

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        history = context.outer_context.history
        answers = context.own_result_count
        step = max(last_checkpoint(answers) // _REVIEWS_PER_CHECKPOINT, _FEWEST_LATEST)
        reviewed = answers - answers % step
        seen = history[: len(history) - answers + reviewed]
        version = seen.version, reviewed
        stall = context.outer_context.cached(_stall, version, lambda: _stall(seen, reviewed))
        # Polishing a local front can pass for progress for ever.
        by_age = min(math.log10(max(answers / _LONG_STUDY, 1.0)), _MOST_BY_AGE)
        far = int(context.rng.binomial(count, self.share * max(stall, by_age)))
        groups = []
        if far:
            groups.append(returns.breed(AvoidFailures(_Jumps()), context, far))
        if far < count:
            groups.append(returns.breed(self.variation, context, count - far))
        return joined(groups)


class _Jumps:
    origin = Exploration.origin

    def breed(self, context: Context, count: int) -> Floats:
        rng, free = context.rng, np.flatnonzero(context.levels != 1)
        points = context.archive[rng.integers(len(context.archive), size=count)].x.copy()
        rows, columns = np.arange(count), rng.choice(free, count)
        size = _SHORTEST_JUMP * (_LONGEST_JUMP / _SHORTEST_JUMP) ** rng.random(count)
        size = np.maximum(
            size, (context.levels[columns] > 0) / np.maximum(context.levels[columns], 1)
        )
        moved = points[rows, columns] + size * rng.choice([-1, 1], count)
        points[rows, columns] = 1 - np.abs(moved % 2 - 1)
        return np.where(rng.random((count, 1)) < _ANYWHERE, rng.random(points.shape), points)


def _stall(history: Evaluations, answers: int) -> float:
    """From 0 while the latest answers move the front, to 1 when they do not."""
    if answers < 2 * _FEWEST_LATEST:
        return 0.0
    progress = recent_lead(history, answers)
    slow = _SLOW * 100 ** (-1 / max(history.objectives.shape[1] - 1, 1))
    return math.log10(slow / max(progress, slow / 10)) if progress < slow else 0.0


def recent_lead(history: Evaluations, answers: int) -> float:
    return lead_of_latest(history, min(max(answers // 10, _FEWEST_LATEST), _MOST_LATEST))


@np.errstate(all="ignore")
def lead_of_latest(history: Evaluations, count: int) -> float:
    """How far the latest answers are ahead of the others, as a share of the front's extent."""
    split = len(history) - count
    excess = np.maximum(history.constraints, 0.0)
    feasible = excess.sum(axis=1) == 0
    if not feasible[:split].any():
        violation = (excess / np.maximum(excess.mean(axis=0), 1e-300)).sum(axis=1)
        return float(1 - violation[split:].min() / violation[:split].min())
    values = history.objectives[feasible]
    scaled = values / extent_of(values[undominated(values)], values)
    older, newer = np.split(scaled, [np.count_nonzero(feasible[:split])])
    ahead = np.sort(additive_epsilon(newer, older[undominated(older)]))
    # The very best may only have hit a gap in the front.
    return float(ahead[-1 - len(ahead) // 50]) if len(ahead) else 0.0
