"""Named algorithms. `epsilon` is as `EpsilonBoxArchive` takes it; None is automatic."""

import attrs

from askodemo.per_objective import PerObjective
from askodemo.strategies.archives.epsilon_box import EpsilonBoxArchive
from askodemo.strategies.initializers.orthogonal import OrthogonalInitializer
from askodemo.strategies.initializers.uniform import RandomInitializer
from askodemo.strategies.populations.dominance_replacement import DominanceReplacement
from askodemo.strategies.roles import Algorithm
from askodemo.strategies.variations.differential import DifferentialEvolution
from askodemo.strategies.variations.simulated_binary import SimulatedBinaryCrossover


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


def auto(epsilon: PerObjective | None = None, *, model: None = None) -> Algorithm:
    """The default."""
    return eps_demo(epsilon)
