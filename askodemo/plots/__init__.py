"""Pictures of a study and of its surrogate. Each takes and returns matplotlib axes."""

from askodemo.plots.design_plots import curves, scenarios
from askodemo.plots.front_plot import front, progress
from askodemo.plots.parallel_plot import parallel
from askodemo.plots.surrogate_plots import accuracy, effects, importance

__all__ = [
    "accuracy",
    "curves",
    "effects",
    "front",
    "importance",
    "parallel",
    "progress",
    "scenarios",
]
