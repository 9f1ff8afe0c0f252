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

    def doubt(self) -> str:
        """Name the runs with wild readings, if there are any."""
        wild = {name: self.ids[rows] for name, rows in self.estimates.wild.items() if rows.any()}
        if not wild:
            return ""
        ids = np.unique(np.concatenate(list(wild.values()))).tolist()
        return (
            f"{'run' if len(ids) == 1 else 'runs'} {', '.join(map(str, ids))} gave "
            f"{' or '.join(map(repr, wild))} far from what the other runs predict, so the "
            "estimates and the front leave such a reading out. If it may be right, run its design "
            f"again. If it is wrong, call optimizer.withdraw({ids}, 'wild reading'), or: "
            f'askodemo withdraw STUDY {" ".join(map(str, ids))} --reason "wild reading"'
        )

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
