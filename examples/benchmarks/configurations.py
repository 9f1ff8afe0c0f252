"""The askodemo algorithms that the benchmarks can measure, by name."""

from collections.abc import Callable

import askodemo as ao

CONFIGURATIONS: dict[str, Callable[[], "ao.Algorithm"]] = {
    "auto": lambda: ao.auto(),
    "no-model": lambda: ao.auto(model=None),
    "eps-demo": lambda: ao.eps_demo(),
}
