"""The results of a noisy study that count, shared by every selection of its rows."""

from functools import cached_property

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.estimates import Estimates
from askodemo.models.model import one_thread
from askodemo.space.problem import Problem


@attrs.frozen(slots=False, eq=False, repr=False)
class Measurements:
    """The model is fitted once, to all of them, so a design has one estimate in every selection."""

    problem: Problem
    ids: Ints
    """Ascending."""
    x: Floats
    quantities: Floats

    @cached_property
    def estimates(self) -> Estimates:
        with one_thread():
            return Estimates(self.problem, self.x, self.quantities)

    def __setstate__(self, state: dict[str, object]) -> None:
        # Release 2's pickles also hold their fitted models.
        vars(self).update({name: state[name] for name in attrs.fields_dict(Measurements)})

    def designs_of(self, ids: Ints) -> Ints:
        """Each id's row in `estimates`."""
        return self.estimates.designs.of_row[self.ids.searchsorted(ids)]

    def behind(self, ids: Ints) -> tuple[Floats, Floats]:
        """The points and the quantities of every run of these ids' designs."""
        rows = np.isin(self.estimates.designs.of_row, self.designs_of(ids))
        return self.x[rows], self.quantities[rows]
