"""Named algorithms.

The paper that the parts cite is "A Novel Differential Evolution Algorithm based on ε-domination and
Orthogonal Design Method for Multiobjective Optimization".
"""

import attrs

from askodemo.bayes.acquisition import Acquisition, ExpectedHypervolume
from askodemo.bayes.racing import Racing
from askodemo.bayes.screening import Screening
from askodemo.errors import InvalidInput
from askodemo.models.gp import GaussianProcess
from askodemo.models.model import Model, Regressor
from askodemo.parts.avoidance import AvoidFailures
from askodemo.parts.crowding import CrowdedCrossover, CrowdedSurvival, PairwiseSurvival
from askodemo.parts.decomposition import Decomposition
from askodemo.parts.differences import DifferenceSteps
from askodemo.parts.differential import DifferentialEvolution
from askodemo.parts.epsilon_box import EpsilonBoxArchive
from askodemo.parts.every_scenario import EveryScenario
from askodemo.parts.exploration import Exploration
from askodemo.parts.handover import Handover
from askodemo.parts.orthogonal import OrthogonalInitializer
from askodemo.parts.populations import DominanceReplacement
from askodemo.parts.portfolio import Portfolio
from askodemo.parts.replicates import Replicates
from askodemo.parts.reruns import Reruns
from askodemo.parts.restarts import Restarts
from askodemo.parts.roles import Algorithm, Variation
from askodemo.parts.simulated_binary import SimulatedBinaryCrossover
from askodemo.parts.space_filling import SpaceFillingInitializer
from askodemo.parts.steps import RandomSteps
from askodemo.parts.uniform import RandomInitializer
from askodemo.space.per_objective import PerObjective

_GAUSSIAN_PROCESS = GaussianProcess()
_EXPECTED_HYPERVOLUME = ExpectedHypervolume()


def eps_odemo(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-ODEMO: an orthogonal start, differential evolution and an ε-box archive (Algorithm 2).

    Args:
        epsilon: The smallest difference that matters in each objective: a number, a sequence or a
            mapping by objective. With None, the archive's boxes follow the front's extent.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return Algorithm(
        initializer=OrthogonalInitializer(),  # Section 4.1, equations 6 to 8.
        variation=DifferentialEvolution(scale=0.5, crossover_rate=0.5),  # 4.2, equations 4 and 5.
        archive=EpsilonBoxArchive(epsilon),  # Section 2, equation 1.
        population_update=DominanceReplacement(size=100),  # "Usual domination"; NP = 100.
        repeats=(Reruns(), Replicates()),  # Not in the paper: for a changed or a noisy simulator.
    )


def eps_demo(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-DEMO: ε-ODEMO from a random start.

    Args:
        epsilon: The smallest difference that matters in each objective: a number, a sequence or a
            mapping by objective. With None, the archive's boxes follow the front's extent.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return attrs.evolve(eps_odemo(epsilon), initializer=RandomInitializer(100))


def eps_omoea(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-OMOEA: ε-MOEA from an orthogonal start.

    Args:
        epsilon: The smallest difference that matters in each objective: a number, a sequence or a
            mapping by objective. With None, the archive's boxes follow the front's extent.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return attrs.evolve(eps_odemo(epsilon), variation=SimulatedBinaryCrossover())


def eps_moea(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-MOEA: a random start, simulated binary crossover and an ε-box archive (Algorithm 1).

    Args:
        epsilon: The smallest difference that matters in each objective: a number, a sequence or a
            mapping by objective. With None, the archive's boxes follow the front's extent.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return attrs.evolve(eps_demo(epsilon), variation=SimulatedBinaryCrossover())


def nsga2(epsilon: PerObjective | None = None, *, size: int = 100) -> Algorithm:
    """NSGA-II (Deb and others, 2002): tournaments, crossover, and survival by rank and crowding.

    Args:
        epsilon: For the archive, as in `auto`. It plays no part in the search.
        size: How many members the population has.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return Algorithm(
        initializer=RandomInitializer(size),
        variation=CrowdedCrossover(),
        archive=EpsilonBoxArchive(epsilon),
        population_update=CrowdedSurvival(size),
    )


def gde3(epsilon: PerObjective | None = None, *, size: int = 100) -> Algorithm:
    """GDE3 (Kukkonen and Lampinen, 2005): differential evolution in which a child meets its parent.

    Args:
        epsilon: For the archive, as in `auto`. It plays no part in the search.
        size: How many members the population has.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return Algorithm(
        initializer=RandomInitializer(size),
        variation=DifferentialEvolution(
            0.5, 0.1, "binomial", "clip", uses_archive=False, works_ahead=False
        ),
        archive=EpsilonBoxArchive(epsilon),
        population_update=PairwiseSurvival(size),
    )


def moead(epsilon: PerObjective | None = None, *, size: int = 100) -> Algorithm:
    """MOEA/D (Zhang and Li, 2007): one subproblem for each direction, bred with its neighbours.

    Args:
        epsilon: For the archive, as in `auto`. It plays no part in the search.
        size: How many subproblems there are at most.

    Returns:
        The algorithm, for `Optimizer`.
    """
    return Algorithm(
        initializer=RandomInitializer(size),
        variation=Decomposition(size),
        archive=EpsilonBoxArchive(epsilon),
        population_update=Decomposition(size),
    )


def auto(
    epsilon: PerObjective | None = None,
    *,
    model: Model | Regressor | None = _GAUSSIAN_PROCESS,
    acquisition: Acquisition = _EXPECTED_HYPERVOLUME,
) -> Algorithm:
    """The default: Bayesian optimization, which gives way to plain evolution in a long study.

    Args:
        epsilon: The smallest difference that matters in each objective: a number, a sequence or a
            mapping by objective. With None, the archive's boxes follow the front's extent.
        model: An `ao.Model`, or a scikit-learn regressor whose `predict` takes `return_std`.
            None suits functions that cost less than the model's milliseconds.
        acquisition: What a predicted result is worth.

    Returns:
        The algorithm, for `Optimizer`.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min", "sag": "min"})
        >>> optimizer = ao.Optimizer(problem, ao.auto(epsilon={"mass": 2, "sag": 0.1}), budget=20)
        >>> len(optimizer.ask(4))
        4
    """
    steps = RandomSteps(), DifferenceSteps()
    swaps = DifferentialEvolution(1.0, 0.1, "binomial", "clip")
    classics = DifferentialEvolution(), SimulatedBinaryCrossover()
    plain = AvoidFailures(Portfolio([*steps, swaps, *classics], weights=[1, 1, 1, 1, 2]))
    variation: Variation = plain
    if model is None and acquisition != _EXPECTED_HYPERVOLUME:
        raise InvalidInput(
            "an acquisition needs a model; leave out one of model=None and acquisition"
        )
    if model is not None:
        deep = Screening(Portfolio(steps), model, rounds=8, acquisition=acquisition)
        shallow = Screening(Portfolio([*steps, swaps]), model, rounds=1, acquisition=acquisition)
        variation = Restarts(Handover(Portfolio([deep, shallow, plain], weights=[90, 8, 2]), plain))
    return Algorithm(
        initializer=SpaceFillingInitializer(uses_evidence=model is not None),
        variation=Exploration(variation),
        archive=EpsilonBoxArchive(epsilon),
        population_update=DominanceReplacement(size=50),
        repeats=(Reruns(), Replicates()),
        scheduler=EveryScenario() if model is None else Racing(model),
    )
