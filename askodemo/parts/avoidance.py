"""Keeps children that no model has screened out of where the simulator fails."""

import math

import attrs
import numpy as np

from askodemo.bayes.failures import global_failure_model
from askodemo.models.model import one_thread
from askodemo.parts import returns
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.pickling import PlainPickle

# Guesses. So many children are bred for each that is asked, and from this chance on all are equal.
_SPARES, _SAFE = 16, 0.9


@attrs.frozen(getstate_setstate=False)
class AvoidFailures(PlainPickle):
    """Once an evaluation has failed, breeds spare children and asks those likely to succeed.

    Args:
        variation: The part that breeds. Its children keep their origin.
    """

    variation: Variation

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "AvoidFailures' variation")

    @property
    def origin(self) -> str:
        return returns.name_of(self.variation)

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        if not len(context.failed):
            return returns.breed(self.variation, context, count)
        children = returns.breed(self.variation, context, _SPARES * count)
        with one_thread():
            log_success = global_failure_model(context)(
                context.snap(context.repair(children.points))
            )
        risk = -np.minimum(log_success, math.log(_SAFE))
        return children[np.lexsort((context.rng.random(len(risk)), risk))[:count]]
