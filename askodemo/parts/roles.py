"""The four roles, and the algorithm that is one part for each.

Any part may also have `check(context)`. It is called when a study opens, before anything is
stored, and raises if the part's settings do not fit the problem.
"""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import attrs

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import WrongType
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.every_scenario import EveryScenario
from askodemo.parts.replicates import Replicates
from askodemo.parts.reruns import Reruns
from askodemo.pickling import PlainPickle


@runtime_checkable
class Initializer(Protocol):
    """Lays out the first points.

    With `uses_evidence = True` it says that the algorithm learns from `context.evidence`. It is
    then asked for its `design_size` again whenever there is evidence, and the old archive is not
    run again after `outdate`.

    With `works_ahead = True` it promises that its rows depend on neither the results nor
    `context.rng`. Single asks are then faster.
    """

    def design_size(self, context: Context) -> int:
        """Say how long the design is.

        Args:
            context: The study so far.

        Returns:
            How many points to ask before breeding starts.
        """

    def design(self, context: Context, count: int) -> Floats | Children:
        """Make the next rows of the design.

        Args:
            context: The study so far.
            count: How many rows to make.

        Returns:
            `count` points in the unit cube, from row `context.ask_number` on, as an array or as
            `Children`.
        """


@runtime_checkable
class Variation(Protocol):
    """Makes new points from the results so far.

    With `works_ahead = True`, a long study's single asks are bred up to 64 at a time, which is
    faster. They then miss the latest answers, and in their context nothing is pending or known.
    """

    def breed(self, context: Context, count: int) -> Floats | Children:
        """Make new points.

        Args:
            context: The study so far. The population has at least one member.
            count: How many points to make.

        Returns:
            `count` points in the unit cube, as an array or as `Children`.
        """


@runtime_checkable
class Archive(Protocol):
    """Keeps the best results.

    Newcomers arrive one at a time. A part whose outcome is the same however they are grouped
    can set `takes_groups = True`, and is then faster.
    """

    def admit(self, context: Context, newcomers: Evaluations) -> Evaluations:
        """Take new results in.

        While nothing is feasible, an earlier result comes again if it has become the least
        violating, since the violations' scales follow the history.

        Args:
            context: The study so far. Its history includes the newcomers.
            newcomers: The new results.

        Returns:
            What `context.archive` becomes.
        """


@runtime_checkable
class PopulationUpdate(Protocol):
    """Keeps the results to breed from. Newcomers arrive as they do for an `Archive`."""

    def start(self, context: Context) -> Evaluations:
        """Choose the first population.

        Args:
            context: The study so far.

        Returns:
            A selection from `context.history`.
        """

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        """Take new results in.

        Args:
            context: The study so far. Its archive has seen the newcomers.
            newcomers: The new results.

        Returns:
            What `context.population` becomes.
        """


@runtime_checkable
class Scheduler(Protocol):
    """Decides in which scenario a design is run next, and whether at all."""

    def urgency(self, context: Context) -> Floats:
        """Rate the runs that `context.unfinished` lacks.

        A new design is among them with no run yet, and begins in its most urgent scenario.

        Args:
            context: The study so far.

        Returns:
            An array of shape (designs, scenarios). Runs above 0 are asked now, the largest first.
            The others are asked only if the budget has no room for a new design.
        """


def require_role(part: object, role: type, what: str) -> None:
    if isinstance(part, type):
        raise WrongType(f"{what} must be an instance; write {part.__name__}(), with brackets")
    if not isinstance(part, role):
        methods = " and ".join(name for name in vars(role) if not name.startswith("_"))
        raise WrongType(f"{what} must be an ao.{role.__name__}, with {methods}; {part!r} is not")


def check_part(part: object, context: Context) -> None:
    if check := getattr(part, "check", None):
        check(context)


def _repeats(given: Iterable[Variation]) -> tuple[Variation, ...]:
    parts = tuple(checks.listed(given, "repeats"))
    for part in parts:
        require_role(part, Variation, "each of repeats")
    return parts


@attrs.frozen(getstate_setstate=False)
class Algorithm(PlainPickle):
    """One part for each role. It holds no state, so it can serve many optimizers at once.

    `attrs.evolve` swaps one part.

    Args:
        initializer: Lays out the first points.
        variation: Makes new points from the results.
        archive: Keeps the best results.
        population_update: Keeps the results to breed from.
        repeats: Variations that decide when a design is run again. Once the first design is out,
            each is offered every ask before `variation`, and returns only as many children as it
            wants. They are also offered the asks that a finite space has no new point for.
        scheduler: In a problem with scenarios, chooses the runs of each design.
    """

    initializer: Initializer
    variation: Variation
    archive: Archive
    population_update: PopulationUpdate
    repeats: tuple[Variation, ...] = attrs.field(
        default=(Reruns(), Replicates()), converter=_repeats, kw_only=True
    )
    scheduler: Scheduler = attrs.field(default=EveryScenario(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_role(self.scheduler, Scheduler, "scheduler")
        require_role(self.initializer, Initializer, "initializer")
        require_role(self.variation, Variation, "variation")
        require_role(self.archive, Archive, "archive")
        require_role(self.population_update, PopulationUpdate, "population_update")
