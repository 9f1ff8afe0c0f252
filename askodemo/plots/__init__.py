"""Pictures of a study and of its surrogate. Each takes and returns matplotlib axes."""

from askodemo.plots.front_plot import front
from askodemo.plots.parallel_plot import parallel
from askodemo.plots.progress_plot import progress
from askodemo.plots.surrogate_plots import accuracy, effects, importance

__all__ = ["accuracy", "effects", "front", "importance", "parallel", "progress"]
