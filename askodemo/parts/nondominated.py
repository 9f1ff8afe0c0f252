"""An archive without boxes."""

import attrs

from askodemo.pareto.dominance import undominated
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class ParetoArchive(PlainPickle):
    """Keeps every non-dominated result, and of equal ones the first. It can grow without limit."""

    takes_groups = True

    def admit(self, context: Context, newcomers: Evaluations) -> Evaluations:
        pool = (context.archive + newcomers).least_violating()
        return pool[undominated(pool.objectives)]
