"""How a population starts: the paper's section 4.1.3."""

import numpy as np

from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations


def archive_then_random(context: Context, size: int) -> Evaluations:
    """The archive's members, at random if they are too many, filled up with other results."""
    archive, history, rng = context.archive, context.history, context.rng
    others = history[~np.isin(history.ids, archive.ids)]
    return (archive[rng.permutation(len(archive))] + others[rng.permutation(len(others))])[:size]
