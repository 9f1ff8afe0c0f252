"""Fresh exploration for a search that has stalled."""

import attrs
import numpy as np

from askodemo.strategies import fields, returns
from askodemo.strategies.checkpoints import last_checkpoint
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.leads import extent_of, front_rows, leads
from askodemo.strategies.roles import Children, Variation, check_part, require_role

_FEWEST_ANSWERS = 100
_LEAST_PROGRESS = 1e-3
_MOST_JUDGED = 300


@attrs.frozen
class Exploration:
    """Breeds with `variation`, and while the front stands still spends `share` of the asks afar.

    Such an ask draws some or all variables of an archive member anew. The front stands still if
    the last sixth of the answers has moved it by less than a thousandth of its extent.
    """

    variation: Variation
    share: float = attrs.field(default=0.15, validator=fields.between(0, 1))
    origin = "exploration"

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Exploration's variation")

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        seen, rng = last_checkpoint(len(context.history)), context.rng
        stalled = context.cached("stalled", seen, lambda: _stalled(context.history[:seen]))
        far = int(rng.binomial(count, self.share)) if stalled else 0
        points, parents, origins = np.empty((0, context.dimension)), [], []
        if far < count:
            brood = returns.breed(self.variation, context, count - far)
            points, parents, origins = brood.points, list(brood.parents), list(brood.origins)
        if far:
            starts = context.archive.x[rng.integers(len(context.archive), size=far)]
            draws, fresh = rng.random((2, *starts.shape))
            redrawn = draws <= np.maximum(2 * rng.random(far), draws.min(axis=1))[:, None]
            points = np.concatenate([points, np.where(redrawn, fresh, starts)])
        return Children(points, np.array(parents + [-1] * far), origins + [self.origin] * far)


def _stalled(history: Evaluations) -> bool:
    if len(history) < _FEWEST_ANSWERS:
        return False
    split = last_checkpoint(len(history) - 1)
    excess = np.maximum(history.constraints, 0.0)
    feasible = ~excess.any(axis=1)
    if not feasible[:split].any():
        violation = (excess / np.maximum(excess.mean(axis=0), 1e-300)).sum(axis=1)
        return bool(violation[split:].min() > (1 - _LEAST_PROGRESS) * violation[:split].min())
    values = history.objectives[feasible]
    front = front_rows(values)
    scaled = values / extent_of(values[front], values)
    older = scaled[: np.count_nonzero(feasible[:split])]
    newer = scaled[front[front >= len(older)][-_MOST_JUDGED:]]
    return not (leads(newer, older[front_rows(older)]) > _LEAST_PROGRESS).any()
