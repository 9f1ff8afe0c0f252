"""Bayesian optimization as a variation. `Screening._step` is the whole method.

In a long study one step plans several asks. A plan is made from a prefix of the history, with a
random stream of its own, so a reopened study makes the same one.
"""

import functools
import math

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.acquisition import Acquisition, ExpectedHypervolume, Scorer
from askodemo.bayes.batch import Outlook, Search
from askodemo.bayes.failures import log_weight_of_success
from askodemo.bayes.fidelity import caution_at, coarse_counts
from askodemo.bayes.locating import MOST_LOCATING_ROUNDS, Locator, locating_count
from askodemo.bayes.posterior import Posterior
from askodemo.bayes.racing import learns_across_scenarios
from askodemo.bayes.refinement import refined
from askodemo.bayes.training import (
    FEWEST_ROWS,
    Frontier,
    TrainingData,
    is_imagined,
    useful_evidence,
)
from askodemo.errors import AskodemoError
from askodemo.models.gp import GaussianProcess
from askodemo.models.model import Model, Regressor, one_thread, require_spread
from askodemo.parts import fields, returns
from askodemo.parts.children import Children, levels_of, lineages_of
from askodemo.parts.context import Context
from askodemo.parts.portfolio import STAND_IN
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.pickling import PlainPickle
from askodemo.user_warnings import warn

_TRUTH = -1  # The level, as `Children` has it.
# Set by their cost.
_PLANS_IN_A_BUDGET = 150  # A plan serves at most a 150th of the budget,
_ANSWERS_PER_ASK = 20  # a 20th of the answers so far,
_ANSWERS_PER_ASK_WITHOUT_BUDGET = 100
_LARGEST_PLAN = 32  # and so many asks.
_STEPS_OF_PROGRESS = 16  # With plans, progress is rounded up, since each new value needs a new one.
_STEPS_IN_A_BATCH = 8  # A large batch is shared among so many steps.
_PICKS_WITH_EVIDENCE = 16  # A step with evidence costs more, so it takes at least so many points.
_MOST_PICKS = 128
_MOST_PENDING = 500  # Only the latest pending points are fantasized.
_PLANNED_POPULATION = 50  # As in the default algorithm.


@attrs.frozen(getstate_setstate=False)
class Screening(PlainPickle):
    """Fits a surrogate model, and maximizes an acquisition function on it with a variation.

    In a problem with a `Fidelity` it also chooses each child's level. After a numerical failure
    it warns, once in a study, and asks the variation's own children, under the variation's origin.

    Args:
        variation: The acquisition optimizer. It breeds about a hundred children a round.
        model: An `ao.Model`, or a scikit-learn regressor whose `predict` takes `return_std`.
        rounds: The most rounds. Many find the acquisition's maximum. One keeps children close to
            real results, which suits outputs that the model predicts badly.
        acquisition: What a predicted result is worth.

    Example:
        >>> import attrs
        >>> import askodemo as ao
        >>> screening = ao.Screening(ao.DifferentialEvolution(), rounds=2)
        >>> algorithm = attrs.evolve(ao.auto(), variation=screening)
        >>> optimizer = ao.Optimizer(ao.Problem.from_bounds([0, 0], [1, 1]), algorithm, seed=1)
        >>> for count in 10, 1:
        ...     batch = optimizer.ask(count)
        ...     optimizer.tell(batch, batch.x)
        >>> print(optimizer.history().origin[-1])
        screened(2)
    """

    variation: Variation
    model: Model | Regressor = attrs.field(default=GaussianProcess())
    rounds: int = attrs.field(default=8, validator=fields.count(1, 1000))
    acquisition: Acquisition = attrs.field(default=ExpectedHypervolume(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Screening's variation")
        require_role(self.model, Model, "model")
        require_spread(self.model)
        require_role(self.acquisition, Acquisition, "acquisition")

    @property
    def origin(self) -> str:
        return f"screened({self.rounds})"

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        children = Children(context.pending[:0])
        if len(context.history) >= (
            1 if useful_evidence(context) or _has_scouts(context) else FEWEST_ROWS
        ):
            try:
                with one_thread(), np.errstate(all="ignore"):
                    children = self._screened(context, count)
            except AskodemoError:
                raise
            except (ArithmeticError, ValueError) as error:
                once = functools.partial(_warn, self.model, error)
                context.outer_context.cached(_warn, None, once)
        children = attrs.evolve(children, origin=self.origin)
        if len(children) < count:
            plain = returns.breed(self.variation, context, count - len(children))
            marked = [f"{STAND_IN} {text}" for text in lineages_of(plain)]
            children += attrs.evolve(plain, lineage=marked)
        return children

    def breed_coarse(self, context: Context, count: int) -> Children:
        """Take those asks that teach more for their cost at a coarse fidelity level.

        Args:
            context: The study so far.
            count: How many points are asked for.

        Returns:
            Those children of `breed` that have a coarse level.
        """
        if not context.history:
            return Children(context.pending[:0])
        children = self.breed(context, count)
        return children[levels_of(children) != _TRUTH]

    def _step(
        self, data: TrainingData, level: int, pending: Floats, failed: Floats, count: int
    ) -> Children:
        """Fit the posterior, build the acquisition, and pick up to `count` runs at one level."""
        is_local = data.context.problem.curves and not (data.evidence or is_imagined(data.context))
        local = refined(data, np.concatenate([pending, failed])) if is_local else None
        if local and count == 1:
            return local
        posterior = Posterior(self.model, data, log_weight_of_success(data, failed, level))
        outlook = Outlook(data, posterior.predict, pending)
        observed = outlook.observations(level, caution_at(level, self.model, data))
        scorer = Scorer(self.acquisition, observed)
        results = data.points_run(level)
        search = Search(
            self.variation, outlook.parents(), posterior.predict, observed, results, failed
        )

        children = Children(pending[:0], origin=[])
        if data.designs.estimates and (wanted := locating_count(data, count)):
            locator = Locator(data, data.designs.estimates, posterior)
            children = search.best(locator, min(self.rounds, MOST_LOCATING_ROUNDS), pending, wanted)
            pending = np.concatenate([pending, children.points])
        if local and len(children) < count:
            children = local + children
            pending = np.concatenate([pending, local.points])
        if len(children) < count:
            children += search.best(scorer, self.rounds, pending, count - len(children))
        return children

    def _screened(self, context: Context, count: int) -> Children:
        """Return up to `count` new children: the current plan's, then those of steps made now."""
        history = context.history
        evidence = useful_evidence(context)
        children = Children(context.pending[:0], origin=[])
        frontier = Frontier.empty(len(context.objective_names))
        size = 1
        if not is_imagined(context):
            context = _with_rounded_progress(context)
            answers = context.own_result_count
            planned_at, size = plan_at(answers, context.budget)
            then = attrs.evolve(context, history=history[: len(history) - answers + planned_at])
            frontier = then.fold(frontier, Frontier.extended, takes_groups=True)
            if not (evidence or context.problem.scenarios) and size > len(context.pending) + count:
                planned = self._plan(then, frontier, size)
                children = planned[~context.is_known(planned.points)][:count]
        if len(children) < count and frontier.seen < len(history):
            frontier = frontier.extended(history[frontier.seen :])

        picks = _PICKS_WITH_EVIDENCE if evidence else size
        picks = min(max(picks, count // _STEPS_IN_A_BATCH), _MOST_PICKS)
        new_data = functools.partial(TrainingData, context, frontier, evidence)
        if evidence and len(evidence.costs) > 1:
            for level, wanted in enumerate(coarse_counts(self.model, new_data(), count)):
                for start in range(0, wanted, picks):
                    taken = np.concatenate([context.pending, evidence.pending, children.points])
                    more = self._step(
                        new_data(), level, taken, context.failed, min(wanted - start, picks)
                    )
                    children += attrs.evolve(more, level=level)
        coarse = len(children) if evidence else 0
        while (wanted := min(count - len(children), picks)) > 0:
            taken = np.concatenate([context.pending, children.points[coarse:]])[-_MOST_PENDING:]
            more = self._step(new_data(), _TRUTH, taken, context.failed, wanted)
            if not (more := more[~context.is_known(more.points)]):
                break
            children += more
        return children

    def _plan(self, context: Context, frontier: Frontier, size: int) -> Children:
        """Return `size` children that depend only on this history and on the earlier failures."""
        history = context.history
        failed = context.failed[: len(context.failed) // size * size]

        def plan() -> Children:
            # The archive and the population have moved on since, so others stand in for them.
            then = attrs.evolve(
                context,
                archive=history[frontier.rows],
                population=history[-_PLANNED_POPULATION:],
                ask_number=len(history),
                rng=np.random.default_rng([context.seed, len(history), len(failed), self.rounds]),
            )
            return self._step(TrainingData(then, frontier, None), _TRUTH, failed[:0], failed, size)

        # The version holds the parts, so that no others can take their ids.
        parts = self.variation, self.model, self.acquisition
        version = parts, size, history.version, failed.tobytes(), context.progress
        return context.cached((Screening, self.rounds, *map(id, parts)), version, plan)


@functools.lru_cache(maxsize=64)
def plan_at(answers: int, budget: int | None) -> tuple[int, int]:
    """Return how many answers the current plan knows, and how many asks it serves."""
    largest = _largest_plan(budget)
    pace = _ANSWERS_PER_ASK_WITHOUT_BUDGET if budget is None else _ANSWERS_PER_ASK
    start = 0
    while (size := min(1 + start // pace, largest)) < largest and start + size <= answers:
        start += size
    return answers - (answers - start) % size, size


def _has_scouts(context: Context) -> bool:
    return learns_across_scenarios(context) and len(context.simulations.ids) >= FEWEST_ROWS


def _largest_plan(budget: int | None) -> int:
    if budget is None:
        return _LARGEST_PLAN
    return min(max(budget // _PLANS_IN_A_BUDGET, 1), _LARGEST_PLAN)


def _with_rounded_progress(context: Context) -> Context:
    """Round for every step of a study that has plans, so that progress never seems to fall."""
    if context.progress is None or _largest_plan(context.budget) == 1:
        return context
    steps = math.ceil(context.progress * _STEPS_OF_PROGRESS)
    return attrs.evolve(context, progress=steps / _STEPS_OF_PROGRESS)


def _warn(model: object, error: Exception) -> None:
    warn(
        f"screening with {type(model).__name__} failed numerically ({type(error).__name__}: "
        f"{error}); such asks go unscreened, which the origin column shows"
    )
