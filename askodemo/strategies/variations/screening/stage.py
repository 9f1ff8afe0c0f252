"""The contexts in which a variation breeds during a rehearsal."""

import attrs
import numpy as np

from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Columns, Evaluations
from askodemo.strategies.variations.screening.neighbourhood import Neighbourhood
from askodemo.strategies.variations.screening.shortlist import Shortlist


def first_stage(context: Context, place: Neighbourhood) -> Context:
    """The neighbourhood alone. It hides what changes while a plan is in use."""
    nowhere = np.empty((0, context.dimension))
    setting = attrs.evolve(
        context._setting,
        pending=lambda: nowhere,
        failed=lambda: nowhere,
        is_known=lambda points: np.zeros(len(points), dtype=bool),
    )
    return _staged(attrs.evolve(context, setting=setting), place.elite, place.parents)


def next_stage(stage: Context, best: Shortlist, parents: Evaluations) -> Context:
    """The archive is the best children, feasible and as the model expects them to turn out."""
    count = len(best.points)
    parents = parents[stage.rng.permutation(len(parents))[:count]]
    x = np.concatenate([best.points, parents.x])
    objectives = np.concatenate([best.mean, parents.objectives])
    origins = np.concatenate([best.origins, parents.origin])
    columns = Columns(
        x=lambda ids: x.take(ids, axis=0),
        objectives=lambda ids: objectives.take(ids, axis=0),
        constraints=lambda ids: np.zeros((len(ids), parents.constraints.shape[1])),
        violation=lambda ids: np.zeros(len(ids)),
        origin=origins.take,
        parent=lambda ids: np.full(len(ids), -1),
    )
    table = Evaluations(columns, np.arange(len(x)))
    return _staged(stage, table[:count], table)


def _staged(context: Context, archive: Evaluations, population: Evaluations) -> Context:
    # What a part computes from an imagined history must stay out of the study's cache.
    setting = attrs.evolve(context._setting, cache={})
    ask_number = int(context.rng.integers(2**30))
    return Context(population, population, archive, ask_number, context.rng, setting)
