"""Named algorithms. `epsilon` is as `EpsilonBoxArchive` takes it; None is automatic."""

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
from askodemo.strategies.variations.differences import DifferenceSteps
from askodemo.strategies.variations.differential import DifferentialEvolution
from askodemo.strategies.variations.exploration import Exploration
from askodemo.strategies.variations.handover import Handover
from askodemo.strategies.variations.portfolio import Portfolio
from askodemo.strategies.variations.screening.variation import Screening
from askodemo.strategies.variations.simulated_binary import SimulatedBinaryCrossover
from askodemo.strategies.variations.steps import RandomSteps
from askodemo.surrogates.gaussian_process import GaussianProcess
from askodemo.surrogates.model import Model, Regressor

_GAUSSIAN_PROCESS, _EXPECTED_HYPERVOLUME = GaussianProcess(), ExpectedHypervolume()


def eps_odemo(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-ODEMO: an orthogonal start, differential evolution and an ε-box archive."""
    return Algorithm(
        initializer=OrthogonalInitializer(),
        variation=DifferentialEvolution(scale=0.5, crossover_rate=0.5),
        archive=EpsilonBoxArchive(epsilon),
        population_update=DominanceReplacement(size=100),
    )


def eps_demo(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-DEMO: ε-ODEMO from a random start."""
    return attrs.evolve(eps_odemo(epsilon), initializer=RandomInitializer(100))


def eps_omoea(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-OMOEA: ε-MOEA from an orthogonal start."""
    return attrs.evolve(eps_odemo(epsilon), variation=SimulatedBinaryCrossover())


def eps_moea(epsilon: PerObjective | None = None) -> Algorithm:
    """ε-MOEA: a random start, simulated binary crossover and an ε-box archive."""
    return attrs.evolve(eps_demo(epsilon), variation=SimulatedBinaryCrossover())


def auto(
    epsilon: PerObjective | None = None,
    *,
    model: Model | Regressor | None = _GAUSSIAN_PROCESS,
    acquisition: Acquisition = _EXPECTED_HYPERVOLUME,
) -> Algorithm:
    """The default. `model=None` suits functions that cost less than the model's milliseconds."""
    steps = RandomSteps(), DifferenceSteps()
    swaps = DifferentialEvolution(1.0, 0.1, "binomial", "clip")
    classics = DifferentialEvolution(), SimulatedBinaryCrossover()
    plain = Portfolio([*steps, swaps, *classics], weights=[1, 1, 1, 1, 2])
    variation: Variation = plain
    if model is None and acquisition != _EXPECTED_HYPERVOLUME:
        raise InvalidInput(
            "an acquisition needs a model; leave out one of model=None and acquisition"
        )
    if model is not None:
        deep = Screening(Portfolio(steps), model, rounds=8, acquisition=acquisition)
        shallow = Screening(Portfolio([*steps, swaps]), model, rounds=1, acquisition=acquisition)
        variation = Handover(Portfolio([deep, shallow, plain], weights=[90, 8, 2]), plain)
    return Algorithm(
        initializer=SpaceFillingInitializer(),
        variation=Exploration(variation),
        archive=EpsilonBoxArchive(epsilon),
        population_update=DominanceReplacement(size=50),
    )
