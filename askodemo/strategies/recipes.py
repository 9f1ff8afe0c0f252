"""Named algorithms.

The paper that the parts cite is "A Novel Differential Evolution Algorithm based on ε-domination and
Orthogonal Design Method for Multiobjective Optimization".
"""

import attrs

from askodemo.acquisition.expected_hypervolume import ExpectedHypervolume
from askodemo.acquisition.function import Acquisition
from askodemo.errors import InvalidInput
from askodemo.space.per_objective import PerObjective
from askodemo.strategies.archives.epsilon_box import EpsilonBoxArchive
from askodemo.strategies.initializers.orthogonal import OrthogonalInitializer
from askodemo.strategies.initializers.space_filling import SpaceFillingInitializer
from askodemo.strategies.initializers.uniform import RandomInitializer
from askodemo.strategies.populations.dominance_replacement import DominanceReplacement
from askodemo.strategies.roles import Algorithm, Variation
from askodemo.strategies.variations.avoidance import AvoidFailures
from askodemo.strategies.variations.differences import DifferenceSteps
from askodemo.strategies.variations.differential import DifferentialEvolution
from askodemo.strategies.variations.exploration import Exploration
from askodemo.strategies.variations.handover import Handover
from askodemo.strategies.variations.portfolio import Portfolio
from askodemo.strategies.variations.restarts import Restarts
from askodemo.strategies.variations.screening.variation import Screening
from askodemo.strategies.variations.simulated_binary import SimulatedBinaryCrossover
from askodemo.strategies.variations.steps import RandomSteps
from askodemo.surrogates.gaussian_process import GaussianProcess
from askodemo.surrogates.model import Model, Regressor

_GAUSSIAN_PROCESS, _EXPECTED_HYPERVOLUME = GaussianProcess(), ExpectedHypervolume()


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
        initializer=SpaceFillingInitializer(),
        variation=Exploration(variation),
        archive=EpsilonBoxArchive(epsilon),
        population_update=DominanceReplacement(size=50),
    )
