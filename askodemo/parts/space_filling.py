"""A small, evenly spread start, which takes earlier and coarse results into account."""

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.operators import nondominated_ranks
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context, budget_of_era, runs_so_far
from askodemo.pickling import PlainPickle

# Guesses for the default size.
_FEWEST = 10
_ASKS_PER_POINT = 50
_MOST_BY_BUDGET = 100
# Guesses. So many runs of a level show how it differs from the one before. A coarse design is so
# many times as large as a true one, within a share of the budget, and needless after many results.
_RUNS_TO_COMPARE = 3
_COARSE_DESIGN = 2
_MOST_SHARE = 0.08
_ENOUGH_RESULTS = 200
_APART = 0.7  # As a share of the farthest design's distance. A guess.
_MOST_ROWS = 1000  # The best designs are sought among so many of the latest. Set by their cost.


@attrs.frozen(getstate_setstate=False)
class SpaceFillingInitializer(PlainPickle):
    """A Latin hypercube, less one point for each result that was added.

    A search that learns from evidence needs results that span the space, of any source, and a few
    true ones to compare them with. So the coarsest level fills the space, and each finer one starts
    on the best designs known, as the truth does again after a change.

    Args:
        size: How many points. The default is 2n + 2 for n variables, and at least ten. A large
            budget raises it to a fiftieth, up to 100. It is never more than a third of the budget.
        uses_evidence: With False, the design is always of true runs, and is made only once. That
            suits a variation without a model.
    """

    size: int | None = attrs.field(default=None, validator=fields.count())
    uses_evidence: bool = attrs.field(default=True, validator=fields.flag, kw_only=True)
    origin = "space-filling"

    def design_size(self, context: Context) -> int:
        if self._has_evidence(context):
            return context.ask_number + self._next_level(context)[1]
        return max(self._full_size(context) - (len(context.history) - context.own_result_count), 0)

    def design(self, context: Context, count: int) -> Floats | Children:
        from scipy.stats import qmc

        rng = np.random.default_rng(context.seed)
        start = context.ask_number
        if not self._has_evidence(context):
            size = self.design_size(context)
            hypercube = qmc.LatinHypercube(context.dimension, seed=rng)
            points = context.cached(SpaceFillingInitializer, size, lambda: hypercube.random(size))
            return np.array(points[start : start + count])
        evidence = context.evidence
        level = self._next_level(context)[0]
        is_first_coarse = level == 0 < len(evidence.costs) - 1 and not evidence.age.any()
        fills = is_first_coarse or _spanning(context) < self._full_size(context)
        best = _promising(context, level, 0 if fills else count)
        # How many points will be needed is not known, and a Sobol sequence can always go on.
        sobol = qmc.Sobol(context.dimension, seed=rng).random_base2((start + count).bit_length())
        rest = sobol[start : start + count - len(best)]
        origins = ["promising"] * len(best) + [self.origin] * len(rest)
        return Children(np.concatenate([best, rest]), origin=origins, level=level)

    def _has_evidence(self, context: Context) -> bool:
        if not self.uses_evidence or len(context.history) >= _ENOUGH_RESULTS:
            return False
        return len(context.evidence) > 0 or len(context.evidence.costs) > 1

    def _next_level(self, context: Context) -> tuple[int, int]:
        """Return the coarsest level that still lacks runs, and how many."""
        evidence = context.evidence
        size = self._full_size(context)
        runs = runs_so_far(context)
        affordable = _MOST_SHARE * budget_of_era(context) / evidence.costs[:-1]
        wanted = np.where(affordable >= _RUNS_TO_COMPARE, _RUNS_TO_COMPARE, 0)
        if len(wanted) and wanted[0]:
            # Earlier results span the space already, and then half the design shows what is new.
            design = min(affordable[0], _COARSE_DESIGN * size) // (1 + evidence.age.any())
            wanted[0] = max(design, _RUNS_TO_COMPARE)
        for level in np.flatnonzero(wanted > runs[:-1]):
            return int(level), int(wanted[level] - runs[level])
        missing = max(
            min(_RUNS_TO_COMPARE, size) - runs[-1], size - max(_spanning(context), runs[-1])
        )
        # The design goes on while there is no true result to breed from.
        return len(runs) - 1, int(max(missing, not context.population))

    def _full_size(self, context: Context) -> int:
        if self.size is not None:
            return self.size
        size = max(_FEWEST, 2 * int(np.count_nonzero(context.levels != 1)) + 2)
        if context.problem.curves:
            # Each run gives a whole curve, so a few more than span the space are enough. A guess.
            size = int(np.count_nonzero(context.levels != 1)) + 3
        if context.budget is None:
            return size
        size = max(size, min(context.budget // _ASKS_PER_POINT, _MOST_BY_BUDGET))
        return min(size, max(context.budget // 3, 1))


def _spanning(context: Context) -> int:
    """Count the runs that show the space: those of any source that have not failed."""
    evidence = context.evidence
    return len(evidence) + len(evidence.pending) + len(context.history) + len(context.pending)


def _promising(context: Context, level: int, count: int) -> Floats:
    """Choose up to `count` designs of the evidence: the best first, among equals the farthest.

    Coarse designs must lie far apart, or no run would show that their level is tilted.
    """
    from scipy.spatial.distance import cdist

    evidence = context.evidence
    if not (len(evidence) and count):
        return evidence.x[:0]
    rows = np.argsort(-evidence.age, kind="stable")[-_MOST_ROWS:]
    points = context.snap(context.repair(evidence.x[rows].clip(0, 1)))
    ranks = evidence.age[rows] + _MOST_ROWS * (evidence.constraints[rows] > 0).sum(axis=1)
    # Results of two sources cannot be compared, so each is ranked among its own.
    sources = evidence.age[rows] * len(evidence.costs) - evidence.level[rows]
    for source in np.unique(sources):
        group = rows[sources == source]
        ranks[sources == source] += tiers(evidence.objectives[group], evidence.constraints[group])
    taken = np.concatenate(
        [
            context.history.x,
            context.pending,
            context.failed,
            evidence.x[(evidence.age == 0) & (evidence.level >= level)],
            evidence.pending[evidence.pending_level >= level],
            evidence.failed[evidence.failed_level >= level],
        ]
    )
    room = cdist(points, taken).min(axis=1, initial=np.inf)
    picks: list[int] = []
    while len(picks) < count and (room > 1e-9).any():
        is_near = room <= 1e-9 if evidence.age.any() else room < _APART * room.max()
        picks.append(int(np.lexsort((-room, ranks, is_near))[0]))
        room = np.minimum(room, cdist(points[picks[-1:]], points)[0])
    return points[picks]


def tiers(objectives: Floats, excess: Floats) -> Ints:
    """Rank rows by how many constraints they break, and then by the objectives that all have."""
    known = objectives[:, np.isfinite(objectives).all(axis=0)]
    return nondominated_ranks(known, (excess > 0).sum(axis=1))
