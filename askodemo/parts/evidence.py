"""Results that can teach a model, and can never reach the front."""

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints, read_only


@attrs.frozen(eq=False, repr=False)
class Evidence:
    """The finished evaluations that `context.history` leaves out, in the order of their answers.

    They are outside the bounds, break a rule, are outdated, lack an output, or are of a coarse
    fidelity level. Rows with `age` 0 and the last `level` come from today's true simulator.
    Withdrawn results are not among them.

    Args:
        ids: Each row's id.
        x: The points on the axes of the unit cube, which they may lie outside. A variable that is
            now fixed is at 0.5, and its other values are spread over a width of 1 around that. A
            removed label has a cell of its own, beyond 1. The axis of a `Fidelity` is always 0.5.
        objectives: As in `Evaluations`, and NaN where a row lacks one.
        constraints: As in `Evaluations`, and NaN where a row lacks one.
        outputs: Likewise.
        age: How often the simulator has changed since each row was run.
        level: Each row's fidelity level, as an index into `costs`.
        costs: What a run of each level takes of the budget. The last level is the truth, at 1, and
            is the only one in a problem without `Fidelity`.
        pending: The points that are out at a coarse level, which `context.pending` leaves out.
        pending_level: The level of each of those.
        failed: The points that failed at a coarse level, which `context.failed` leaves out.
        failed_level: The level of each of those.
        spent: How much of the budget is used, by pending and failed runs too.
    """

    ids: Ints
    x: Floats
    objectives: Floats
    constraints: Floats
    outputs: Floats
    age: Ints
    level: Ints
    costs: Floats
    pending: Floats
    pending_level: Ints
    failed: Floats
    failed_level: Ints
    spent: float

    def __attrs_post_init__(self) -> None:
        for column in attrs.astuple(self, recurse=False):
            if isinstance(column, np.ndarray):
                read_only(column)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Evidence(ids={self.ids})"


def without_rows(evidence: Evidence) -> Evidence:
    columns = attrs.asdict(evidence, recurse=False).items()
    empty = {name: each[:0] for name, each in columns if name not in ("costs", "spent")}
    return attrs.evolve(evidence, spent=0.0, **empty)
