"""The screening variation, and when it consults its model afresh."""

import copy
import functools
import logging

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.errors import AskodemoError
from askodemo.strategies import fields, returns
from askodemo.strategies.context import Context
from askodemo.strategies.models.gaussian_process import GaussianProcess
from askodemo.strategies.models.protocol import Model
from askodemo.strategies.roles import Children, Variation, check_part, require_role
from askodemo.strategies.variations.screening.frontier import Frontier
from askodemo.strategies.variations.screening.rehearsal import rehearse

_FEWEST_RESULTS = 3
_REHEARSALS = 200
_LARGEST_PLAN = 32
_log = logging.getLogger("askodemo")


@attrs.frozen
class Screening:
    """Lets a variation breed for some rounds on a model, and asks only the best children."""

    variation: Variation
    model: Model = GaussianProcess()
    rounds: int = attrs.field(default=8, validator=fields.count(1, 1000))

    @property
    def origin(self) -> str:
        return f"screened({self.rounds})"

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Screening's variation")
        require_role(self.model, Model, "model")

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        points = np.empty((0, context.dimension))
        if len(context.history) >= _FEWEST_RESULTS:
            try:
                with _one_thread(), np.errstate(all="ignore"):
                    points = self._screened(context, count)
            except AskodemoError:
                raise
            except (ArithmeticError, ValueError):
                _log.debug("the model failed; breeding without it", exc_info=True)
        origins = [self.origin] * len(points)
        if len(points) < count:
            plain = returns.breed(self.variation, context, count - len(points))
            points, origins = np.concatenate([points, plain.points]), [*origins, *plain.origins]
        return Children(points, origin=origins)

    def _screened(self, context: Context, count: int) -> Floats:
        seen, size = _plan_at(len(context.history), context.budget)
        frontier = context.cached(
            "frontier", context.budget, lambda: Frontier(len(context.objective_names))
        )
        frontier.advance(context.history[:seen])
        open_asks, failed = context.pending, context.failed
        points = np.empty((0, context.dimension))
        if size > len(open_asks) + count:
            early = failed[: len(failed) // size * size]

            def plan() -> Floats:
                rng = np.random.default_rng([context.seed, seen, len(early), self.rounds])
                then = attrs.evolve(context, history=context.history[:seen], rng=rng)
                return rehearse(
                    self.variation,
                    self.model,
                    self.rounds,
                    then,
                    frontier,
                    open_asks[:0],
                    early,
                    size,
                )

            planned = context.cached((id(self), "plan"), (seen, early.tobytes()), plan)
            points = planned[~context.is_known(planned)][:count]
        if len(points) < count and seen < len(context.history):
            frontier = copy.deepcopy(frontier)
            frontier.advance(context.history)
        while len(points) < count:
            wanted = min(count - len(points), max(size, count // 8, 1), 128)
            taken = np.concatenate([open_asks, points])
            more = rehearse(
                self.variation,
                self.model,
                self.rounds,
                context,
                frontier,
                taken[-500:],
                failed,
                wanted,
            )
            if not len(more := more[~context.is_known(more)]):
                break
            points = np.concatenate([points, more])
        return points


@functools.lru_cache(maxsize=64)
def _plan_at(answers: int, budget: int | None) -> tuple[int, int]:
    """How many answers the current plan knows, and how many asks it serves."""
    largest = _LARGEST_PLAN if budget is None else min(max(budget // _REHEARSALS, 1), _LARGEST_PLAN)
    start = 0
    while (
        size := min(1 + start // (100 if budget is None else 20), largest)
    ) < largest and start + size <= answers:
        start += size
    return answers - (answers - start) % size, size


@functools.cache
def _thread_pools():
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread():
    return _thread_pools().limit(limits=1, user_api="blas")
