"""The askodemo algorithms that the benchmarks can measure, by name. Each takes an optional ε."""

from collections.abc import Callable
from functools import partial

import attrs

import askodemo as ao


def without(is_unwanted: Callable[[ao.Variation], bool], epsilon=None) -> ao.Algorithm:
    """The default, with some variations taken out wherever they are."""

    def pruned(part: ao.Variation) -> ao.Variation:
        if isinstance(part, ao.Portfolio):
            pairs = zip(part.variations, part.weights or [1] * len(part.variations), strict=True)
            kept = [(pruned(each), weight) for each, weight in pairs if not is_unwanted(each)]
            return ao.Portfolio(*zip(*kept, strict=True))
        if isinstance(part, ao.Handover):
            part = attrs.evolve(part, successor=pruned(part.successor))
        if isinstance(
            part, ao.Exploration | ao.Handover | ao.Screening | ao.AvoidFailures | ao.Restarts
        ):
            inner = pruned(part.variation)
            return inner if is_unwanted(part) else attrs.evolve(part, variation=inner)
        return part

    algorithm = ao.auto(epsilon)
    return attrs.evolve(algorithm, variation=pruned(algorithm.variation))


def with_random_start(epsilon=None) -> ao.Algorithm:
    return attrs.evolve(ao.auto(epsilon), initializer=ao.RandomInitializer(30))


_ORIGINS = {
    "deep-screening": "screened(8)",
    "shallow-screening": "screened(1)",
    "steps": "steps",
    "differences": "differences",
    "exploration": "exploration",
    "handover": "handover",
    "restarts": "restart",
}
CONFIGURATIONS: dict[str, Callable[..., ao.Algorithm]] = {
    "auto": ao.auto,
    "eps-demo": ao.eps_demo,
    "no-model": partial(ao.auto, model=None),
    "no-space-filling": with_random_start,
    "no-unscreened": partial(without, lambda part: part == ao.auto(model=None).variation.variation),
} | {
    f"no-{name}": partial(without, lambda part, origin=origin: part.origin == origin)
    for name, origin in _ORIGINS.items()
}
