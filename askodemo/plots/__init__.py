"""Pictures of a `Results`, usually the whole history. Each takes and returns matplotlib axes."""

from askodemo.plots.front_plot import front
from askodemo.plots.parallel_plot import parallel
from askodemo.plots.progress_plot import progress

__all__ = ["front", "parallel", "progress"]
