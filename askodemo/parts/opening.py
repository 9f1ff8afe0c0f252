"""How a search that learns from evidence starts, and starts again after a change.

It needs results that span the space, of any source, and a few true ones to compare them with. The
coarsest level fills the space, and each finer one starts on the best designs known.
"""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.fidelity import budget_of_era, runs_so_far
from askodemo.bayes.training import FEWEST_ROWS
from askodemo.parts.children import Children, joined
from askodemo.parts.context import Context

SPACE_FILLING, PROMISING = "space-filling", "promising"
# Guesses. A coarse design is so many times as large as a true one, within a share of the budget.
_COARSE_DESIGN, _MOST_SHARE = 2, 0.08
_MOST_ROWS = 1000  # The best designs are sought among so many of the latest. Set by their cost.


def opening(context: Context, size: int, count: int) -> Children:
    """Up to `count` rows, in place of a design of `size` true runs.

    While there is no true result to breed from, there are `count`.
    """
    evidence, runs = context.evidence, runs_so_far(context)
    costs, truth = evidence.costs, len(runs) - 1
    affordable = np.minimum(_MOST_SHARE * budget_of_era(context) / costs, _COARSE_DESIGN * size)
    wanted = np.where(affordable >= FEWEST_ROWS, FEWEST_ROWS, 0)
    wanted[truth] = FEWEST_ROWS
    if truth and wanted[0]:
        # Earlier results span the space already, and then half the design shows what has changed.
        wanted[0] = max(affordable[0] // (1 + evidence.age.any()), FEWEST_ROWS)
    # Of the rows that span the space, a coarse one counts only while its level still works.
    spanning = len(evidence) + len(evidence.pending) + len(context.history) + len(context.pending)
    groups, taken = [Children(context.pending[:0], origin=[])], 0
    for level in range(len(runs)):
        missing = max(wanted[level] - runs[level], 0)
        if level == truth:
            missing = max(missing, min(size - spanning - taken, size - runs[truth]))
            missing = missing if context.population else count
        if not (rows := int(min(missing, count - taken))):
            continue
        fills = spanning + taken < size or (level == 0 < truth and not evidence.age.any())
        best = context.pending[:0] if fills else _promising(context, level, rows)
        rest = _sobol(context, context.ask_number + taken, rows - len(best))
        origins = [PROMISING] * len(best) + [SPACE_FILLING] * len(rest)
        children = Children(np.concatenate([best, rest]), origin=origins)
        groups.append(attrs.evolve(children, level=level) if level < truth else children)
        taken += rows
    return joined(groups)


def _sobol(context: Context, start: int, count: int) -> Floats:
    from scipy.stats import qmc

    if not count:
        return context.pending[:0]
    sequence = qmc.Sobol(context.dimension, seed=np.random.default_rng(context.seed))
    points: Floats = sequence.random_base2((start + count).bit_length())[start : start + count]
    return points


def _promising(context: Context, level: int, count: int) -> Floats:
    """Up to `count` designs of the evidence: the best first, among equals the farthest apart."""
    import moocore
    from scipy.spatial.distance import cdist

    evidence = context.evidence
    if not len(evidence):
        return context.pending[:0]
    rows = np.argsort(-evidence.age, kind="stable")[-_MOST_ROWS:]
    points = context.snap(context.repair(evidence.x[rows].clip(0, 1)))
    values, broken = evidence.objectives[rows], (evidence.constraints[rows] > 0).sum(axis=1)
    # Results of two sources cannot be compared, so each is ranked among its own.
    sources, ranks = evidence.age[rows] * len(evidence.costs) - evidence.level[rows], broken * 0
    for source, number in set(zip(sources.tolist(), broken.tolist(), strict=True)):
        group = (sources == source) & (broken == number)
        known = values[group][:, np.isfinite(values[group]).all(axis=0)]
        if known.size:
            # moocore wants two columns or more.
            ranks[group] = moocore.pareto_rank(np.hstack([known, known[:, :1]]))
    ranks += _MOST_ROWS * broken + evidence.age[rows] - evidence.age.min()
    finer = (evidence.age == 0) & (evidence.level >= level)
    taken = np.concatenate(
        [
            context.history.x,
            context.pending,
            context.failed,
            evidence.x[finer],
            evidence.pending[evidence.pending_level >= level],
            evidence.failed[evidence.failed_level >= level],
        ]
    )
    room, picks = cdist(points, taken).min(axis=1, initial=np.inf), list[int]()
    while len(picks) < count and (room > 1e-9).any():
        picks.append(int(np.lexsort((-room, ranks, room <= 1e-9))[0]))
        room = np.minimum(room, cdist(points[picks[-1:]], points)[0])
    return points[picks]
