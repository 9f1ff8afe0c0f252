"""Finds the part of an algorithm that learns from the rows which only teach."""

import attrs

from askodemo.bayes.screening import Screening
from askodemo.parts.roles import Algorithm
from askodemo.parts.space_filling import SpaceFillingInitializer


def learner_of(algorithm: Algorithm) -> Screening | None:
    """The first `Screening`, unless the algorithm starts from a design of its own."""
    if not isinstance(algorithm.initializer, SpaceFillingInitializer):
        return None
    waiting: list[object] = [algorithm.variation]
    while waiting:
        if isinstance(part := waiting.pop(), Screening):
            return part
        if isinstance(part, tuple):
            waiting += reversed(part)
        elif attrs.has(type(part)):
            waiting += reversed(attrs.astuple(part, recurse=False))  # type: ignore[arg-type]
    return None
