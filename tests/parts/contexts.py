"""Contexts with given results, taken from a real study, and the oracle for dominance."""

import attrs
import numpy as np
from hypothesis import strategies as st

import askodemo as ao


class _Bystander:
    """Fills all four roles, and keeps the last context that it was to breed in."""

    takes_groups = True

    def __init__(self):
        self.context = self.parents = None

    def design_size(self, context):
        self.context = context
        return 0

    def design(self, context, count):
        raise AssertionError("the design has no rows")

    def breed(self, context, count):
        self.context = context
        return ao.Children(context.rng.random((count, context.dimension)), self.parents)

    def start(self, context, newcomers=None):
        return context.history[:1]

    admit = update = start


def context_of(objectives=None, *, x=None, excess=None, parents=(), problem=None):
    """A context whose history has these rows, under the ids 0, 1…, with no archive or population.

    `excess` is the value of one constraint `AtMost(0)`. The last rows are children of `parents`.
    """
    objectives = np.zeros((len(x), 2)) if objectives is None else np.array(objectives, dtype=float)
    x = np.linspace(0, 1, len(objectives))[:, None] if x is None else np.array(x, dtype=float)
    outputs = objectives if excess is None else np.column_stack([objectives, excess])
    limits = [] if excess is None else [ao.AtMost(0)]
    problem = problem or ao.Problem.from_bounds(
        [0] * x.shape[1], [1] * x.shape[1], objectives.shape[1], limits
    )
    part = _Bystander()
    optimizer = ao.Optimizer(problem, ao.Algorithm(part, part, part, part), seed=0)
    added = len(outputs) - len(parents)
    for point, values in zip(x[:added], outputs[:added], strict=True):
        optimizer.add(point, values)
    if len(parents):
        part.parents = np.array(parents)
        optimizer.tell(optimizer.ask(len(parents)), outputs[added:])
        part.parents = None
    optimizer.ask()
    nobody = part.context.history[:0]
    rng = np.random.default_rng(0)
    return attrs.evolve(part.context, archive=nobody, population=nobody, ask_number=0, rng=rng)


def admitted(archive, context, cuts=()):
    """The archive's ids after the history has arrived in groups that end at `cuts`."""
    history, start = context.history, 0
    for end in sorted({*(cut for cut in cuts if cut < len(history)), len(history)}):
        context = attrs.evolve(context, history=history[:end])
        context = attrs.evolve(context, archive=archive.admit(context, history[start:end]))
        start = end
    return context.archive.ids.tolist()


def updated(update, context, members, cuts=(), seed=0):
    """The ids of a population of the first `members` rows, after the rest have arrived."""
    history, start = context.history, members
    context = attrs.evolve(context, population=history[:members], rng=np.random.default_rng(seed))
    for end in sorted({*(cut for cut in cuts if members < cut < len(history)), len(history)}):
        context = attrs.evolve(context, history=history[:end])
        context = attrs.evolve(context, population=update.update(context, history[start:end]))
        start = end
    return context.population.ids.tolist()


def plainly_dominates(one, other):
    return all(a <= b for a, b in zip(one, other, strict=True)) and list(one) != list(other)


def plainly_undominated(rows):
    rows = [list(row) for row in rows]
    return [
        number
        for number, row in enumerate(rows)
        if row not in rows[:number] and not any(plainly_dominates(other, row) for other in rows)
    ]


def tables(values, most_rows=30):
    """A Hypothesis strategy for rows of one to four objectives."""
    return st.integers(1, 4).flatmap(
        lambda width: st.lists(st.tuples(*[values] * width), min_size=1, max_size=most_rows)
    )
