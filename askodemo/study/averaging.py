"""Which answers are replicates of each other, and their means."""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.study.history import ADDED, ENQUEUED, History
from askodemo.study.known_points import keys_at

# A new mean makes the search replay its answers. So past this many, means are renewed only as the
# answers grow by about a sixteenth. Both are set by that cost.
_ALWAYS_RENEWED, _RENEWALS_IN_A_DOUBLING = 512, 16
# Values that differ by less may be one value, printed with six digits.
_PRINTING_ERROR = 2e-5
_WARNED = "askodemo.warned_of_noise"


class ReplicateGroups:
    """The counting answers by design, taken in as they come."""

    def __init__(self, history: History) -> None:
        self.history, self._seen = history, 0
        self._ids_at: dict[int, list[int]] = {}

    def grown(self, answers: int) -> list[list[int]]:
        """Take in the first `answers`, and return the designs that got a replicate by that."""
        if answers <= self._seen:
            return []
        ids, self._seen = self.history.counting(self.history.answers[self._seen : answers]), answers
        keys = keys_at(self.history, list(ids))
        for key, id in zip(keys, ids, strict=True):
            self._ids_at.setdefault(key, []).append(id)
        return [self._ids_at[key] for key in dict.fromkeys(keys) if len(self._ids_at[key]) > 1]


class ReplicateMeans:
    """The quantities of a history, with each replicate's replaced by the mean of its design."""

    def __init__(self, history: History) -> None:
        self._history, self._groups = history, ReplicateGroups(history)
        self._means: dict[int, Floats] = {}

    def renew(self, answers: int) -> bool:
        """Returns whether a mean has changed."""
        if answers > _ALWAYS_RENEWED:
            answers -= answers % ((1 << answers.bit_length() - 1) // _RENEWALS_IN_A_DOUBLING)
        groups = self._groups.grown(answers)
        for ids in groups:
            table = self._history.quantities(np.array(ids))
            self._means |= dict.fromkeys(ids, table[0] + (table - table[0]).mean(axis=0))
        return bool(groups)

    def quantities(self, ids: Ints) -> Floats:
        table = self._history.quantities(ids)
        for row, id in enumerate(ids.tolist()):
            if id in self._means:
                table[row] = self._means[id]
        return table


def undeclared_noise(groups: ReplicateGroups) -> str | None:
    """A warning, once in a study, if new replicates disagree in an output without `noise`."""
    history = groups.history
    # Nothing else repeats a design, so most studies never look.
    given = history.counts[ENQUEUED] or history.counts[ADDED]
    if not given or _WARNED in history.facts:
        return None
    names = history.problem.outputs
    for ids in groups.grown(len(history.answers)):
        told = history.outputs[ids]
        typical = np.abs(history.outputs[history.answers[-100:]])
        floor = 1e-9 * np.where(np.isnan(typical), 0.0, typical).max(axis=0)
        differs = np.ptp(told, axis=0) > _PRINTING_ERROR * np.abs(told).max(axis=0) + floor
        columns = [i for i in np.flatnonzero(differs) if names[i] not in history.problem.noise]
        if columns:
            history.set_fact(_WARNED, "true")
            low, high = told[:, columns[0]].argmin(), told[:, columns[0]].argmax()
            return (
                f"results {ids[low]} and {ids[high]} are of one design, and {names[columns[0]]!r} "
                f"is {told[low, columns[0]]:g} in one and {told[high, columns[0]]:g} in the other, "
                "so the front may hold lucky runs; if that is noise, declare "
                f"noise={[*history.problem.noise, *(names[i] for i in columns)]} in the problem "
                "(and `revise` a stored study)"
            )
    return None
