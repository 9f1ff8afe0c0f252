"""Stand-ins that pass each call on to a part, and look at what it does."""

import copy
import pickle
import random
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.acquisition import Acquisition, Observations, Score
from askodemo.errors import PartError
from askodemo.models.model import Model, Predictor, Regressor, fitted, require_spread, tuned
from askodemo.parts import returns
from askodemo.parts.children import Children, lineages_of, notes_of, origins_of, parents_of
from askodemo.parts.context import Context, with_own_cache
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.folds import Folds, content_of
from askodemo.parts.roles import (
    Archive,
    Initializer,
    PopulationUpdate,
    Variation,
    check_part,
    require_role,
)

# Past a first design of 20, so that some of them are the part's own children.
_WATCHED_STEPS = 30
_LONGEST_GENERATION = 100  # The customary size of a population.
_Part = TypeVar("_Part")
_Result = TypeVar("_Result", int, Children, Evaluations)


class BrokenRule(Exception):
    """Its arguments are the rule's name and what went wrong."""


class Refusal(Exception):
    """The part's own `check` says that it is not made for this problem."""


class _WatchedFolds(Folds):
    """Looks at the first steps of each fold."""

    def state(self, history: Evaluations, start: Any, step: Any, takes_groups: bool) -> Any:
        state = start
        for newcomer in history[:_WATCHED_STEPS]:
            old = state
            before = content_of(old)
            state = step(old, newcomer)
            if content_of(old) != before:
                name = getattr(step, "__qualname__", repr(step))
                raise BrokenRule("fold", f"{name} changes the state that it gets; return a copy")
        return super().state(history, start, step, takes_groups)


class Watcher(Generic[_Part]):
    """Calls a part as a study does, and then an unused copy of it, with nothing cached.

    With `singly` it only records what the part keeps when newcomers come one at a time.
    """

    def __init__(self, part: _Part, singly: bool = False) -> None:
        self._unused, self._part, self._singly = part, copy.deepcopy(part), singly
        self.takes_groups = not singly and bool(getattr(part, "takes_groups", False))
        self.uses_evidence = bool(getattr(part, "uses_evidence", False))
        self.members: dict[int, list[int]] = {}
        """The ids kept, by the number of answers."""
        self.repeats: list[bool] = []
        """For each point after the first call's, whether the study had it already."""

    def check(self, context: Context) -> None:
        try:
            check_part(self._part, context)
        except ValueError as error:
            raise Refusal(str(error)) from error

    def _watch(self, call: Callable[[_Part, Context], _Result], context: Context) -> _Result:
        rng, global_state = pickle.dumps(context.rng), _global_random_state()
        try:
            result = call(self._part, context)
        except PartError as error:
            cause = error.__cause__
            raise cause if isinstance(cause, BrokenRule) else BrokenRule("return value", str(error))  # noqa: B904
        if _global_random_state() != global_state:
            raise BrokenRule("global random state", "it uses np.random or random; use context.rng")

        def again(cached: bool) -> object:
            same = attrs.evolve(with_own_cache(context, not cached), rng=pickle.loads(rng))
            same.cached(Folds, None, _WatchedFolds)
            return _comparable(call(copy.deepcopy(self._unused), same))

        if (fresh := again(cached=False)) == _comparable(result):
            return result
        if again(cached=False) != fresh:
            raise BrokenRule(
                "determinism", "the same context gives two results; draw from context.rng alone"
            )
        if again(cached=True) != fresh:
            raise BrokenRule(
                "cache independence",
                "an empty cache changes its result; a slot and version must determine the value",
            )
        raise BrokenRule(
            "no hidden state", "it remembers earlier calls; derive all it needs from the context"
        )

    def _propose(self, call: Callable[[_Part, Context], Children], context: Context) -> Children:
        children = self._watch(call, context)
        if context.ask_number:
            self.repeats += context.is_known(children.points).tolist()
        return children

    def _keep(
        self, method: str, call: Callable[[_Part, Context], Evaluations], context: Context
    ) -> Evaluations:
        def checked(part: _Part, context: Context) -> Evaluations:
            return returns.members(part, method, call(part, context), context.history)

        members = checked(self._part, context) if self._singly else self._watch(checked, context)
        self.members[len(context.history)] = members.ids.tolist()
        return members


class InitializerWatcher(Watcher[Initializer]):
    def design_size(self, context: Context) -> int:
        return self._watch(returns.design_size, context)

    def design(self, context: Context, count: int) -> Children:
        children = self._propose(lambda part, seen: returns.design(part, seen, count), context)
        points = children.points
        if not context.ask_number and count > 1 and np.ptp(points, axis=0).any():
            self._check_cursor(context, count // 2)
        if getattr(self._part, "works_ahead", False):
            self._check_blind(context, points)
        return children

    def _check_cursor(self, context: Context, half: int) -> None:
        """A short design is over in one ask, so the study alone would not show it starting over."""
        rng = np.random.default_rng(0)
        first, second = (
            returns.design(self._part, attrs.evolve(context, ask_number=start, rng=rng), half)
            for start in (0, half)
        )
        if np.array_equal(first.points, second.points):
            raise BrokenRule("new points", "its design starts over; go on from context.ask_number")

    def _check_blind(self, context: Context, points: Floats) -> None:
        none, rng = context.history[:0], np.random.default_rng(0)
        blind = attrs.evolve(context, history=none, population=none, archive=none, rng=rng)
        if not np.array_equal(returns.design(self._part, blind, len(points)).points, points):
            raise BrokenRule(
                "working ahead",
                "its rows depend on the results or on context.rng; remove works_ahead",
            )


class VariationWatcher(Watcher[Variation]):
    def breed(self, context: Context, count: int) -> Children:
        return self._propose(lambda part, seen: returns.breed(part, seen, count), context)


class ArchiveWatcher(Watcher[Archive]):
    def admit(self, context: Context, newcomers: Evaluations) -> Evaluations:
        members = self._keep("admit", lambda part, seen: part.admit(seen, newcomers), context)
        if members.violation.min() > (context.archive + newcomers).violation.min():
            raise BrokenRule(
                "constraints", "it drops the least violating result; select from least_violating()"
            )
        return members


class PopulationWatcher(Watcher[PopulationUpdate]):
    def start(self, context: Context) -> Evaluations:
        return self._keep("start", lambda part, seen: part.start(seen), context)

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        members = self._keep("update", lambda part, seen: part.update(seen, newcomers), context)
        before, after = context.population.violation == 0, members.violation == 0
        # A part that works in generations takes nobody in until one is complete.
        waits = members is context.population and len(context.history) < _LONGEST_GENERATION
        least = max(before.sum(), (newcomers.violation == 0).any() and not waits)
        if after.sum() < least and not after.all():
            raise BrokenRule(
                "constraints",
                "it drops a feasible result and keeps an infeasible one; compare violation first",
            )
        return members


class ModelWatcher:
    def __init__(self, model: Model | Regressor) -> None:
        require_role(model, Model, "the part")
        require_spread(model)
        self._model = model

    def fit(self, x: Floats, y: Floats) -> Predictor:
        model = tuned(self._model, x, y) if hasattr(self._model, "tune") else self._model
        predict = fitted(model, x, y)
        before = np.array(predict(x))
        fitted(model, x, y[::-1])
        if not np.array_equal(predict(x), before):
            raise BrokenRule(
                "own predictor", "a predictor changes with later calls; keep nothing in the model"
            )
        return predict


class AcquisitionWatcher:
    def __init__(self, acquisition: Acquisition) -> None:
        require_role(acquisition, Acquisition, "the part")
        self._acquisition = acquisition

    def build(self, observed: Observations) -> Score:
        score = self._acquisition.build(observed)

        def watched(mean: Floats, deviation: Floats) -> Floats:
            scores, half = score(mean.copy(), deviation.copy()), (len(mean) + 1) // 2
            if np.shape(scores) == (len(mean),):
                alone = score(mean[:half], deviation[:half])
                if not np.allclose(alone, scores[:half], equal_nan=True):
                    raise BrokenRule(
                        "own score",
                        "a score depends on other points or the call; draw and scale in build",
                    )
            return scores

        return watched


def _comparable(result: int | Children | Evaluations) -> object:
    if isinstance(result, Children):
        return (
            result.points.tolist(),
            parents_of(result).tolist(),
            origins_of(result),
            lineages_of(result),
            {name: values.tobytes() for name, values in notes_of(result).items()},
        )
    return result.ids.tolist() if isinstance(result, Evaluations) else result


def _global_random_state() -> object:
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
