"""The training data: which results the models learn from, and which quantities are modelled.

Noise, levels and outdated results all come in here. With noise a design has its estimated values.
Each coarse level and each earlier version of the simulator is one more source of results.
"""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple, Self, TypeVar

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.limits import wanted_part
from askodemo.bayes.racing import learns_across_scenarios
from askodemo.models.estimates import Estimates, cautious_excess
from askodemo.models.model import (
    Model,
    Predictor,
    Regressor,
    clip_penalties,
    features,
    fitted,
    tuned,
)
from askodemo.pareto.dominance import extent_of, undominated
from askodemo.pareto.hypervolume import MOST_OBJECTIVES, Partition
from askodemo.parts.checkpoints import last_tuning
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.evidence import Evidence
from askodemo.parts.steps import offsets_between
from askodemo.space.cube import UnitCube
from askodemo.space.problem import constraint_excess, constraint_values, quantities_of

_Value = TypeVar("_Value")

# Set by their cost. A fit and a tuning both take cubic time in their rows.
TRAINING_SIZE = 200
_TUNING_SIZE = 150
_MOST_SOURCES = 5
_MOST_SINGLE_CONSTRAINTS = 12
# Guesses.
FEWEST_ROWS = 3  # Fewer cannot show a trend and a deviation from it.
_FAR_SHARE = 0.25  # Of the training rows, this share is spread over the farther results.
_TOURNAMENT = 6  # The centre is the loneliest of so many members of the front.
_AT_AN_END = 0.25  # A model of one part of a long front would seldom see its ends otherwise.
_ENOUGH_IF_NOISY = 50  # From so many true results on, their estimates are worth more than evidence.
_OUTNUMBERED = 5  # So many true results for each row of evidence make it needless.


class Table(NamedTuple):
    """Results as plain arrays, with the columns of `Evaluations`."""

    x: Floats
    objectives: Floats
    constraints: Floats
    outputs: Floats
    ids: Ints

    @classmethod
    def of(cls, rows: Evaluations | Evidence) -> Self:
        return cls(rows.x, rows.objectives, rows.constraints, rows.outputs, rows.ids)

    def take(self, rows: Ints | slice) -> "Table":
        return Table._make(column[rows] for column in self)

    def after(self, earlier: "Table", most: int) -> "Table":
        """Put other rows in front of these, and keep the last `most`."""
        pairs = zip(earlier, self, strict=True)
        return Table._make(np.concatenate(pair)[-most:] for pair in pairs)


class Frontier(NamedTuple):
    """The feasible front of the first `seen` results, however they were grouped."""

    seen: int
    rows: Ints
    values: Floats
    partition: Partition | None

    @classmethod
    def empty(cls, objectives: int) -> Self:
        partition = Partition.everything(objectives) if objectives <= MOST_OBJECTIVES else None
        return cls(0, np.empty(0, dtype=np.int64), np.empty((0, objectives)), partition)

    def extended(self, newcomers: Evaluations) -> "Frontier":
        feasible = np.flatnonzero(newcomers.violation == 0)
        new = newcomers.objectives[feasible]
        rows = np.concatenate([self.rows, self.seen + feasible])
        values = np.concatenate([self.values, new])
        kept = undominated(values)
        partition = self.partition and self.partition.without(new)
        return Frontier(self.seen + len(newcomers), rows[kept], values[kept], partition)


class Designs(NamedTuple):
    """The true results, with one row for each design."""

    rows: Evaluations
    """The first run of each design."""
    table: Table
    excess: Floats
    """The constraints as they decide feasibility, which with noise takes a margin."""
    violation: Floats
    estimates: Estimates | None


class Source(NamedTuple):
    """The results of one level of one version of the simulator."""

    age: int
    level: int
    training: Table
    tuning: Table
    """The rows to tune on, which change only when the results have grown by a third."""


class Target(NamedTuple):
    """A quantity as a model sees it: `sign * (value - limit)`, so that smaller is better."""

    name: str
    sign: float
    limit: float | None
    """None, unless this is one side of a constraint."""
    read: Callable[[Table], Floats]


class Samples(NamedTuple):
    """A model's inputs, and one target at each."""

    x: Floats
    y: Floats


class Surrogate(NamedTuple):
    """The model of one target, from the results of one source."""

    model: Model | Regressor
    target: Target
    source: Source
    training: Samples
    tuning: Samples
    context: Context

    def tuned(self) -> Model | Regressor:
        if not hasattr(self.model, "tune"):
            return self.model
        return self.cached("tuned", [self.tuning], lambda: tuned(self.model, *self.tuning))

    def fit(self, samples: Samples) -> Predictor:
        return fitted(self.tuned(), *samples)

    def cached(self, what: Hashable, used: list[Samples], compute: Callable[[], _Value]) -> _Value:
        """Keep a value until the samples that it was computed from change."""
        slot = Surrogate, what, id(self.model), self.target[:3], self.source[:2]
        # The version holds the model, so that no other can take its id.
        version = self.model, [(x.tobytes(), y.tobytes()) for x, y in used]
        return self.context.cached(slot, version, compute)


class TrainingData:
    """What one Bayesian step learns from. A large study gives the results around one design.

    Args:
        context: The study.
        frontier: The front of `context.history`, as it was measured.
        evidence: Coarse, outdated and other results to learn from too.

    Attributes:
        front: The rows of `designs` that are feasible and not dominated.
        wanted: The part of the front that limits on objectives leave, if there are any.
        local: The rows of `designs` to fit to. The first `near` of them are nearest to `centre`.
        sources: The oldest first, and in each age the coarsest. The last is today's truth.
        regressions: The model behind the estimates of each noisy output.
    """

    def __init__(self, context: Context, frontier: Frontier, evidence: Evidence | None) -> None:
        self.context = context
        self.evidence = evidence
        self.designs = designs = _designs(context.history, context)
        self.front = frontier.rows
        self.partition = frontier.partition
        if designs.estimates:
            self.front = front_of(designs.table.objectives, designs.violation)
            self.partition = None
        self.wanted = wanted_part(
            designs.table.objectives, designs.excess, designs.violation, context
        )
        if self.wanted and not len(self.front):
            self.designs = designs = designs._replace(violation=self.wanted.violation)
            self.front = self.wanted.front
            self.partition = None
        # They know nothing of the evidence, so beside it they would overstate the doubt.
        self.regressions = designs.estimates.models if designs.estimates and not evidence else {}

        self.at_end = len(designs.rows) > TRAINING_SIZE and context.rng.random() < _AT_AN_END
        self.centre = _centre(designs, self.front, context.rng, self.at_end)
        self.local, self.near = around(designs.table.x, self.centre, TRAINING_SIZE, context)
        early = context.history[: last_tuning(len(context.history))]
        self.tuning = context.cached(_tuning, early.version, lambda: _tuning(early, context))
        truth = len(context.evidence.costs) - 1
        self.sources = [Source(0, truth, designs.table.take(self.local), self.tuning)]
        self.unfinished = context.pending[:0]
        """The designs that lack a scenario, if their runs teach the search."""
        if learns_across_scenarios(context):
            self.unfinished = context.unfinished.designs.x[-TRAINING_SIZE:]
        self._levels = context.levels
        if evidence:
            self.sources = _with_evidence(self.sources[0], evidence)
            # A variable that is fixed now is an input still, if the evidence has other values.
            varied = (context.levels == 1) & (evidence.x != 0.5).any(axis=0)
            self._levels = np.where(varied, 0, context.levels)

    def points_run(self, level: int) -> Floats:
        """Return the local results, and for a coarse level those of that level and finer ones."""
        true = np.concatenate([self.designs.table.x[self.local], self.unfinished])
        if level < 0 or not (evidence := self.evidence):
            return true
        return np.concatenate([true, evidence.x[(evidence.age == 0) & (evidence.level >= level)]])

    def inputs(self, points: Floats) -> Floats:
        return features(points, self._levels, self.context.unordered, self.context.periodic)

    def samples(self, target: Target, table: Table) -> Samples:
        """Read a target from the rows that have it."""
        y = target.read(table)
        given = np.isfinite(y)
        if not given.any():
            return Samples(self.inputs(table.x[:0]), y[:0])
        y = clip_penalties(y[given, None], -np.inf if target.limit is None else 0.0)
        return Samples(self.inputs(table.x[given]), y[:, 0])

    def surrogates(self, model: Model | Regressor, target: Target) -> list[Surrogate]:
        """Return a surrogate for each source that has the target. The truth's is the last."""
        found = []
        for source in self.sources:
            training = self.samples(target, source.training)
            tuning = self.samples(target, source.tuning)
            if source is self.sources[-1] or min(len(training.y), len(tuning.y)) >= FEWEST_ROWS:
                found.append(Surrogate(model, target, source, training, tuning, self.context))
        return found

    def objective_targets(self) -> list[Target]:
        context = self.context
        named = enumerate(zip(context.objective_names, context.objective_signs, strict=True))
        return [
            Target(name, sign, None, functools.partial(_objective, column))
            for column, (name, sign) in named
        ]

    def constraint_targets(self) -> list[Target]:
        """Return the limits of the constraints that were ever broken, or of the tightest ones."""
        problem = self.context.problem
        broken = (self.designs.excess > 0).any(axis=0)
        broken |= len(self.unfinished) > 0
        if self.evidence:
            broken |= (self.evidence.constraints > 0).any(axis=0)
        # A constraint on a known value is enforced like a rule.
        broken &= np.isin(list(problem.constraints), list(problem.definitions.known), invert=True)
        columns = np.flatnonzero(broken)
        rest = []
        if len(columns) > _MOST_SINGLE_CONSTRAINTS:
            columns, aggregate = _tightest_and_rest(self.tuning, columns)
            rest.append(aggregate)
        return [side for column in columns.tolist() for side in self._sides(column)] + rest

    def target(self, name: str, sign: float, limit: float | None = None) -> Target:
        """Return a target that is computed from the outputs."""

        def read(table: Table) -> Floats:
            outputs = dict(zip(self.context.problem.modelled, table.outputs.T, strict=True))
            return sign * (self.quantity(name, table.x, outputs) - (limit or 0.0))

        return Target(name, sign, limit, read)

    def quantity(self, name: str, points: Floats, outputs: dict[str, Floats]) -> Floats:
        """Return an output, or put the outputs through a formula."""
        definitions = self.context.problem.definitions
        values: Floats = definitions.values([name], self._cube.to_user(points), outputs)[name]
        return values

    @functools.cached_property
    def _cube(self) -> UnitCube:
        return UnitCube(self.context.problem)

    def _sides(self, column: int) -> list[Target]:
        name, constraint = list(self.context.problem.constraints.items())[column]
        limits = zip((-1.0, 1.0), constraint.interval, strict=True)
        sides = [self.target(name, sign, limit) for sign, limit in limits if np.isfinite(limit)]
        # The excess of a `Between` is a V, which no smooth model fits.
        if len(sides) == 2 and not is_imagined(self.context):
            return sides
        return [sides[0]._replace(read=lambda table: table.constraints[:, column])]


def is_imagined(context: Context) -> bool:
    """Tell whether this is inside another screening, whose predicted results have no outputs."""
    return context.outer_context is not context


def useful_evidence(context: Context) -> Evidence | None:
    """Return the evidence, unless the true results are enough by themselves."""
    results = len(context.history)
    enough = _ENOUGH_IF_NOISY if context.problem.noise else TRAINING_SIZE
    if results < enough and results < _OUTNUMBERED * len(context.evidence):
        return context.evidence
    return None


def front_of(objectives: Floats, violation: Floats) -> Ints:
    feasible = np.flatnonzero(violation == 0)
    return feasible[undominated(objectives[feasible])]


def best_rows(front: Ints, violation: Floats) -> Ints:
    """Return the front, or while nothing is feasible the least violating rows."""
    return front if len(front) else np.argsort(violation, kind="stable")[:FEWEST_ROWS]


def around(points: Floats, centre: Floats, size: int, context: Context) -> tuple[Ints, int]:
    """Return up to `size` rows, and how many of them are the nearest. The rest grow sparser."""
    if len(points) <= size:
        return np.arange(len(points)), len(points)
    offsets = offsets_between(centre, points, context)
    offsets[:, context.unordered] = offsets[:, context.unordered] != 0
    order = np.argsort(np.einsum("ij,ij->i", offsets, offsets))
    far = int(size * _FAR_SHARE)
    near = size - far
    skips = (len(points) - size) * np.linspace(0, 1, far) ** 2
    return np.concatenate([order[:near], order[near + np.arange(far) + skips.astype(int)]]), near


def _designs(history: Evaluations, context: Context) -> Designs:
    """Return the results as they are, or with noise the estimates of their designs."""
    problem = context.problem
    table = Table.of(history)
    measured = Designs(history, table, table.constraints, history.violation, None)
    if not problem.noisy or is_imagined(context):
        return measured
    x = UnitCube(problem).to_user(table.x)
    found = Estimates(problem, x, quantities_of(problem, x, table.outputs), last_tuning(len(x)))
    if not found.noisy:
        return measured

    # What no noise touches stays as it is, since the trip to the user's units rounds.
    table = table.take(found.designs.first)
    count = len(problem.objectives)
    estimated = found.values[:, :count] * context.objective_signs
    objectives = np.where(found.errors[:, :count] != 0, estimated, table.objectives)
    uncertain = constraint_values(problem, found.errors) != 0
    constraints = np.where(uncertain, constraint_excess(problem, found.values), table.constraints)
    excess = np.where(uncertain, cautious_excess(problem, found.values, found.errors), constraints)
    outputs = found.values[:, [problem.quantities.index(name) for name in problem.modelled]]
    shares = np.maximum(excess / _sizes(excess), np.finfo(float).tiny)
    violation = shares.sum(axis=1, where=excess > 0)
    table = Table(table.x, objectives, constraints, outputs, table.ids)
    return Designs(history[found.designs.first], table, excess, violation, found)


def _centre(designs: Designs, front: Ints, rng: np.random.Generator, at_end: bool) -> Floats:
    """Draw a lonely member of the front, or the best in some objective."""
    front = best_rows(front, designs.violation)
    values = designs.table.objectives
    scaled = values[front] / extent_of(values[front], values)
    rivals = rng.integers(len(front), size=_TOURNAMENT)
    lead = (scaled[None] - scaled[rivals, None]).max(axis=2)
    lead[np.arange(len(rivals)), rivals] = np.inf
    chosen = rivals[lead.min(axis=1).argmax()]
    if at_end:
        chosen = scaled[:, rng.integers(scaled.shape[1])].argmin()
    centre: Floats = designs.table.x[front[chosen]]
    return centre


def _tuning(history: Evaluations, context: Context) -> Table:
    designs = _designs(history, context)
    rng = np.random.default_rng([context.seed, len(history)])
    centre = _centre(designs, front_of(designs.table.objectives, designs.violation), rng, False)
    return designs.table.take(around(designs.table.x, centre, _TUNING_SIZE, context)[0])


def _with_evidence(truth: Source, evidence: Evidence) -> list[Source]:
    """Return the sources nearest to the truth, and then the truth."""
    table = Table.of(evidence)
    levels = len(evidence.costs)
    distance = evidence.age * levels + truth.level - evidence.level
    # Today's true results outside the bounds, or without some output, need no correction.
    beside = table.take(np.flatnonzero(distance == 0))
    training = truth.training.after(beside, TRAINING_SIZE)
    sources = [truth._replace(training=training, tuning=truth.tuning.after(beside, _TUNING_SIZE))]
    found, counts = np.unique(distance[distance > 0], return_counts=True)
    for each in found[counts >= FEWEST_ROWS][:_MOST_SOURCES].tolist():
        age, depth = divmod(each, levels)
        rows = np.flatnonzero(distance == each)
        early = rows if age else rows[: last_tuning(len(rows))]
        training = table.take(rows[-TRAINING_SIZE:])
        sources.append(
            Source(age, truth.level - depth, training, table.take(early[-_TUNING_SIZE:]))
        )
    return sources[::-1]


def _objective(column: int, table: Table) -> Floats:
    return table.objectives[:, column]


def _tightest_and_rest(table: Table, columns: Ints) -> tuple[Ints, Target]:
    """Choose the constraints that are worth a model each, and join the rest in their worst excess.

    Those are the ones that are most often the worst where it matters: in results that no feasible
    one beats.
    """
    sizes = _sizes(table.constraints)
    scaled = table.constraints[:, columns] / sizes[columns]
    feasible = table.objectives[(scaled <= 0).all(axis=1)]
    beaten = np.any(np.all(feasible < table.objectives[:, None], axis=2), axis=1)
    votes = np.bincount(scaled[~beaten].argmax(axis=1), minlength=len(columns))
    order = columns[np.lexsort((-(scaled > 0).sum(axis=0), -votes))]
    single, rest = np.split(order, [_MOST_SINGLE_CONSTRAINTS])

    def worst(table: Table) -> Floats:
        excess: Floats = (table.constraints[:, rest] / sizes[rest]).max(axis=1)
        return excess

    return single, Target("", 1.0, 0.0, worst)


def _sizes(excess: Floats) -> Floats:
    """Return each constraint's typical distance from its limit, so that units cancel."""
    typical = np.median(np.abs(excess), axis=0)
    return np.where(typical > 0, typical, 1.0)
