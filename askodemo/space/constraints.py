"""Limits on outputs. A limit itself is feasible."""

import math

import attrs

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.pickling import PlainPickle


def _limit(value: float) -> float:
    return checks.finite(value, "a constraint's limit")


@attrs.frozen(getstate_setstate=False)
class AtMost(PlainPickle):
    """The output must not exceed `limit`.

    Args:
        limit: The largest feasible value.
    """

    limit: float = attrs.field(converter=_limit)

    @property
    def interval(self) -> tuple[float, float]:
        return -math.inf, self.limit


@attrs.frozen(getstate_setstate=False)
class AtLeast(PlainPickle):
    """The output must not fall below `limit`.

    Args:
        limit: The smallest feasible value.
    """

    limit: float = attrs.field(converter=_limit)

    @property
    def interval(self) -> tuple[float, float]:
        return self.limit, math.inf


@attrs.frozen(getstate_setstate=False)
class Between(PlainPickle):
    """The output must lie from `lower` to `upper`.

    Args:
        lower: The smallest feasible value.
        upper: The largest feasible value.
    """

    lower: float = attrs.field(converter=_limit)
    upper: float = attrs.field(converter=_limit)

    def __attrs_post_init__(self) -> None:
        if self.lower > self.upper:
            raise InvalidInput(
                f"Between({self.lower!r}, {self.upper!r}) has its limits reversed; swap them"
            )

    @property
    def interval(self) -> tuple[float, float]:
        return self.lower, self.upper


Constraint = AtMost | AtLeast | Between
