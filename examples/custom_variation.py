"""ε-DEMO with a variation of your own in place of differential evolution."""

import attrs

import askodemo as ao
from askodemo.indicators import igd
from askodemo.problems import PaperProblem


@attrs.frozen
class Nudge:
    """Moves a few variables of a random archive member by a Gaussian step."""

    step: float = 0.3

    def breed(self, context, count):
        rng = context.rng
        parents = context.archive[rng.integers(len(context.archive), size=count)].x
        moved = rng.random(parents.shape) < 2 / context.dimension
        return (parents + moved * rng.normal(0, self.step, parents.shape)).clip(0, 1)


NUDGED = attrs.evolve(ao.eps_demo(), variation=Nudge())

if __name__ == "__main__":
    zdt1 = PaperProblem("zdt1")
    optimizer = ao.Optimizer(zdt1.problem, NUDGED, budget=5000, seed=1)
    while not optimizer.done:
        batch = optimizer.ask(10)
        optimizer.tell(batch, zdt1.evaluate(batch.x))
    front = optimizer.front()
    print(f"{len(front)} designs, IGD {igd(front.objectives, zdt1.reference_front):.4f}")
