"""Problems, simulators and algorithms that the study's tests share."""

import attrs
import numpy as np

import askodemo as ao

PLANE = ao.Problem.from_bounds([0, 0, 0], [1, 1, 1])
BEAM = ao.Problem(
    variables={
        "width": ao.Real(1.0, 5.0),
        "gain": ao.Real(1e-3, 1e3, log=True),
        "ribs": ao.Integer(2, 12),
        "pipe": ao.Ordinal([12, 16, 20, 24]),
        "alloy": ao.Choice(["6061", "7075", None]),
    },
    objectives={"mass": "min", "stiffness": "max"},
    constraints={"stress": ao.AtMost(40.0), "mass": ao.Between(0, 60)},
)
BEAM_POINT = {"width": 2.5, "gain": 0.1, "ribs": 3, "pipe": 16, "alloy": "7075"}


def plane(x):
    x = np.asarray(x)
    return np.stack([x[..., 0], 1 - x[..., 0] + x[..., 1:].sum(axis=-1)], axis=-1)


def beam(candidate):
    width, gain, ribs, pipe, alloy = np.asarray(candidate).tolist()
    return {
        "mass": width * ribs + pipe / 4 + alloy,
        "stiffness": width * pipe - abs(np.log(gain)),
        "stress": 400 / (width * ribs),
        "mesh": int(ribs) * 100,
    }


@attrs.frozen
class Recipe:
    name: str
    make: object
    has_model: bool = False

    def __call__(self, epsilon=None):
        return self.make(epsilon)

    def brisk(self, epsilon=None):
        """With a design and a population so small that a short run soon breeds and replaces."""
        algorithm = self(epsilon)
        if self.name.startswith("auto"):
            return algorithm
        orthogonal = isinstance(algorithm.initializer, ao.OrthogonalInitializer)
        return attrs.evolve(
            algorithm,
            initializer=ao.OrthogonalInitializer(levels=2)
            if orthogonal
            else ao.RandomInitializer(8),
            population_update=ao.DominanceReplacement(size=6),
        )

    def asks(self, wanted):
        """A model makes each ask costly."""
        return min(wanted, 40) if self.has_model else wanted


RECIPES = [
    Recipe("eps_odemo", ao.eps_odemo),
    Recipe("eps_demo", ao.eps_demo),
    Recipe("eps_omoea", ao.eps_omoea),
    Recipe("eps_moea", ao.eps_moea),
    Recipe("auto_without_model", lambda epsilon: ao.auto(epsilon, model=None)),
    Recipe("auto", ao.auto, has_model=True),
]
BRISK = RECIPES[1].brisk()


class Jitter:
    """A user's own variation, which reads all that a resumed study has to restore."""

    def breed(self, context, count):
        pool = context.population + context.archive
        parents = pool.x[context.rng.integers(len(pool), size=count)]
        width = 0.3 / (1 + len(context.pending) + len(context.failed) + context.ask_number % 3)
        return (parents + context.rng.normal(0, width, parents.shape)).clip(0, 1)


class Lottery:
    """A user's own archive, which draws random numbers and takes answers in groups."""

    takes_groups = True

    def admit(self, context, newcomers):
        archive = context.archive
        for newcomer in newcomers:
            if context.rng.random() < 0.5 or not archive:
                archive = (archive + newcomer)[-4:]
        return archive


OWN_PARTS = attrs.evolve(BRISK, variation=Jitter(), archive=Lottery())


def finish(optimizer, simulate=plane, at_once=1):
    while batch := optimizer.ask(at_once):
        optimizer.tell(batch, [simulate(candidate) for candidate in batch])
    return optimizer.history()


def table(results):
    """All that must be the same in two equal studies."""
    rows = [results.ids, results.x, results.objectives, results.constraints]
    texts = [results.status, results.reason, results.origin]
    return [repr(column.tolist()) for column in [*rows, *texts]] + [results.extras]


def distinct(x):
    return len(np.unique(x, axis=0))
