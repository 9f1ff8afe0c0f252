"""Keeps far results, as a diverged simulation gives, from flattening the front."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from askodemo.arrays import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A front of fewer designs says too little about the scale that matters.
_FEWEST_DESIGNS = 5
_LEAST_SHARE_OF_AN_AXIS = 0.1
_MARGIN = 0.05


def keep_front_in_view(ax: "Axes", points: Floats, front: Bools) -> None:
    """Sets the limits of a plane, or of its panels for each pair of columns, if they need it."""
    if front.sum() < _FEWEST_DESIGNS:
        return
    low, high = points[front].min(axis=0), points[front].max(axis=0)
    points, extent = points[~np.isnan(points).any(axis=1)], high - low
    squeezed = (extent > 0) & (extent < _LEAST_SHARE_OF_AN_AXIS * np.ptp(points, axis=0))
    far = (squeezed & ((points < low - extent) | (points > high + extent))).any(axis=1)
    if not far.any():
        return
    near = points[~far]
    spread = np.ptp(near, axis=0)
    margin = _MARGIN * np.where(spread > 0, spread, np.maximum(np.abs(low), 1))
    start, end = near.min(axis=0) - margin, near.max(axis=0) + margin
    pairs = list(itertools.combinations(range(points.shape[1]), 2))
    panels = ax.child_axes[-len(pairs) :] if len(pairs) > 1 else [ax]
    for panel, (x, y) in zip(panels, pairs, strict=True):
        panel.set(xlim=(start[x], end[x]), ylim=(start[y], end[y]))
    hidden = ((points < start) | (points > end)).any(axis=1).sum()
    ax.set_title(f"{hidden:,} out of view", loc="left", fontsize="small", color="0.4")
