"""Pictures of a study and of its surrogate. Each takes and returns matplotlib axes."""

from askodemo.plots.front_plot import front, progress
from askodemo.plots.parallel_plot import parallel
from askodemo.plots.surrogate_plots import accuracy, effects, importance

__all__ = ["accuracy", "effects", "front", "importance", "parallel", "progress"]
