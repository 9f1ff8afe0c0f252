"""A variation that asks only the children that a model expects most of."""

import contextlib
import functools
import logging
import threading
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from askodemo.errors import AskodemoError
from askodemo.strategies import fields, returns
from askodemo.strategies.children import Children, origins_of
from askodemo.strategies.context import Context
from askodemo.strategies.roles import Variation, check_part, require_role
from askodemo.strategies.variations.screening.plans import screened_points
from askodemo.strategies.variations.screening.rehearsal import Rehearsal
from askodemo.surrogates.gaussian_process import GaussianProcess
from askodemo.surrogates.model import Model

_FEWEST_RESULTS = 3
_log = logging.getLogger("askodemo")
_thread_limit = threading.RLock()


@attrs.frozen
class Screening:
    """Lets `variation` breed for some `rounds` on a model, and asks only the best children.

    Many rounds find the model's optimum. One round keeps children close to real results, which
    suits outputs that the model predicts badly. If the model fails, children go unscreened.
    """

    variation: Variation
    model: Model = attrs.field(default=GaussianProcess())
    rounds: int = attrs.field(default=8, validator=fields.count(1, 1000))

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Screening's variation")
        require_role(self.model, Model, "model")

    @property
    def origin(self) -> str:
        return f"screened({self.rounds})"

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        points = np.empty((0, context.dimension))
        if len(context.history) >= _FEWEST_RESULTS:
            rehearsal = Rehearsal(self.variation, self.model, self.rounds)
            try:
                with _one_thread(), np.errstate(all="ignore"):
                    points = screened_points(rehearsal, context, count)
            except AskodemoError:
                raise
            except (ArithmeticError, ValueError):
                _log.debug("the model failed; breeding without it", exc_info=True)
        origins = [self.origin] * len(points)
        if len(points) < count:
            plain = returns.breed(self.variation, context, count - len(points))
            points, origins = np.concatenate([points, plain.points]), [*origins, *origins_of(plain)]
        return Children(points, origin=origins)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Matrices this small are slower on several threads, and the cores belong to the simulator."""
    with _thread_limit, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
