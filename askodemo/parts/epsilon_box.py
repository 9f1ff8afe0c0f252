"""The ε-box archive of ε-MOEA and ε-ODEMO."""

import attrs

from askodemo.arrays import Floats, read_only
from askodemo.pareto.boxes import box_winners
from askodemo.pareto.dominance import undominated
from askodemo.parts.automatic_epsilon import automatic_epsilon
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.space.per_objective import PerObjective, as_setting, as_vector

# Cache slots that no other part can name.
_GRID, _WINNERS = object(), object()


def _epsilon(given: PerObjective | None) -> PerObjective | None:
    return None if given is None else as_setting(given, "epsilon", positive=True)


def _origin(given: PerObjective) -> PerObjective:
    return as_setting(given, "origin")


@attrs.frozen
class EpsilonBoxArchive:
    """Keeps one result in each non-dominated box of a grid, as in the paper's equation 1.

    Both settings are in the user's units: a number, a sequence or a mapping by objective.

    Args:
        epsilon: The boxes' size. With None they follow the front's extent, aiming at about 100
            members, and are redrawn each time the answers have grown by a fifth.
        origin: A corner of the grid, the paper's f_min.
    """

    epsilon: PerObjective | None = attrs.field(default=None, converter=_epsilon, hash=False)
    origin: PerObjective = attrs.field(default=0.0, converter=_origin, hash=False)
    takes_groups = True

    def check(self, context: Context) -> None:
        self._grid(context)

    def box_size(self, context: Context) -> Floats:
        """The ε in force. It is 0 for an objective that is compared exactly."""
        return self._grid(context)[0]

    def admit(self, context: Context, newcomers: Evaluations) -> Evaluations:
        history, archive = context.history, context.archive
        seen = last_checkpoint(len(history))
        grid, known = self._grid(context), False
        if self.epsilon is None and seen > len(history) - len(newcomers):
            pool = _contenders(history[:seen].least_violating()) + history[seen:]
        else:
            pool = archive + newcomers
            # Members that won their boxes on this grid need no comparing with each other.
            known = context.cached((_WINNERS, self), (archive, id(grid)), lambda: None) is grid
        pool = pool.least_violating()
        settled = len(archive) if known and archive.ids[0] == pool.ids[0] else 0
        winners = pool[box_winners(pool.objectives, *grid, settled=settled)]
        context.cached((_WINNERS, self), (winners, id(grid)), lambda: grid)
        return winners

    def _grid(self, context: Context) -> tuple[Floats, Floats]:
        names = context.objective_names
        results = context.history[: last_checkpoint(len(context.history))]

        def grid() -> tuple[Floats, Floats]:
            origin = as_vector(self.origin, names, "origin") * context.objective_signs
            if self.epsilon is not None:
                return as_vector(self.epsilon, names, "epsilon"), origin
            # Not the least violating: which those are changes with the violations' scales.
            values = (results[results.violation == 0] or results).objectives
            return read_only(automatic_epsilon(values)), origin

        return context.cached((_GRID, self), self.epsilon is None and results.version, grid)


def _contenders(results: Evaluations) -> Evaluations:
    """Only the front can win boxes. With two objectives it is quicker to find than they are."""
    values = results.objectives
    return results[undominated(values)] if values.shape[1] == 2 else results
