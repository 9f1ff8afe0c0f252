"""Bayesian optimization as a variation: it asks only the children that promise the most."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from askodemo.bayes.expected_hypervolume import ExpectedHypervolume
from askodemo.bayes.function import Acquisition
from askodemo.bayes.plans import screened
from askodemo.bayes.step import BayesianStep
from askodemo.bayes.taught_step import coarse_children, true_children
from askodemo.bayes.teaching import is_taught
from askodemo.errors import AskodemoError
from askodemo.models.gp import GaussianProcess
from askodemo.models.model import Model, Regressor, one_thread, require_spread
from askodemo.parts import fields, returns
from askodemo.parts.children import Children, lineages_of
from askodemo.parts.context import Context, actual
from askodemo.parts.portfolio import STAND_IN
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.user_warnings import warn

_FEWEST_RESULTS = 3  # Fewer cannot show a trend and a deviation from it.


@attrs.frozen
class Screening:
    """Fits a surrogate model, and maximizes an acquisition function on it with a variation.

    After a numerical failure it warns, once in a study, and asks the variation's own children,
    under the variation's origin.

    Args:
        variation: The acquisition optimizer. It breeds about a hundred children a round.
        model: An `ao.Model`, or a scikit-learn regressor whose `predict` takes `return_std`.
        rounds: Many rounds find the acquisition's maximum. One round keeps children close to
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
        children = self._screened(true_children if is_taught(context) else screened, context, count)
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
            Up to `count` children, each with its level.
        """
        if len(context.evidence.costs) == 1 or not is_taught(context):
            return Children(np.empty((0, context.dimension)))
        return self._screened(coarse_children, context, count)

    def _screened(
        self, how: Callable[[BayesianStep, Context, int], Children], context: Context, count: int
    ) -> Children:
        children = Children(np.empty((0, context.dimension)))
        if len(context.history) >= _FEWEST_RESULTS or (context.history and is_taught(context)):
            step = BayesianStep(self.model, self.acquisition, self.variation, self.rounds)
            try:
                with one_thread(), np.errstate(all="ignore"):
                    children = how(step, context, count)
            except AskodemoError:
                raise
            except (ArithmeticError, ValueError) as error:
                actual(context).cached(_warn, None, functools.partial(_warn, self.model, error))
        return attrs.evolve(children, origin=self.origin)

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 1's pickles have no acquisition.
        for name, value in ({"acquisition": ExpectedHypervolume()} | state).items():
            object.__setattr__(self, name, value)


def _warn(model: object, error: Exception) -> None:
    warn(
        f"screening with {type(model).__name__} failed numerically ({type(error).__name__}: "
        f"{error}); such asks go unscreened, which the origin column shows"
    )
