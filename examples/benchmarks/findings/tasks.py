"""Known problems with one to four objectives. The findings were tuned on the first group only."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

import askodemo as ao

Floats = NDArray[np.float64]


@attrs.frozen(eq=False)
class Task:
    """`outputs(*columns)` gives the objectives (minimized), then constraints (met at 0 or less)."""

    bounds: Sequence[tuple[float, float]]
    objectives: int
    outputs: Callable[..., Sequence[Floats]]
    whole: Sequence[int] = ()

    def evaluate(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.column_stack(self.outputs(*x.T))

    @property
    def problem(self) -> ao.Problem:
        variables = {
            f"x{i}": (ao.Integer if i in self.whole else ao.Real)(*pair)
            for i, pair in enumerate(self.bounds)
        }
        limits = self.evaluate(np.array(self.bounds, float).T).shape[1] - self.objectives
        return ao.Problem(
            variables,
            {f"f{i}": "min" for i in range(self.objectives)},
            {f"g{i}": ao.AtMost(0) for i in range(limits)},
        )


def _pymoo(name: str, **sizes: int) -> Task:
    from pymoo.problems import get_problem

    problem = get_problem(name, **sizes)

    def outputs(*columns: Floats) -> Floats:
        return np.hstack(problem.evaluate(np.column_stack(columns), return_values_of=["F", "G"])).T

    bounds = np.transpose([problem.xl, problem.xu]).astype(float).tolist()
    return Task(bounds, problem.n_obj, outputs)


def _distances(objectives: int, variables: int, seed: int) -> Task:
    """Squared distances from centres, of which some lie outside the bounds or beyond a plane."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-0.3, 1.1, variables) + rng.normal(0, 0.2, (objectives, variables))
    weights = rng.lognormal(0, 0.7, (objectives, variables))
    normals = rng.normal(size=(2, variables))

    def outputs(*columns: Floats) -> list[Floats]:
        x = np.column_stack(columns)
        distances = [1 + (x - c) ** 2 @ w for c, w in zip(centres, weights, strict=True)]
        return [*distances, *(normals @ (x - 0.5).T - 0.2)]

    return Task([(0, 1)] * variables, objectives, outputs)


def _branin(a: Floats, b: Floats) -> list[Floats]:
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return [valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10]


def _camel(a: Floats, b: Floats) -> list[Floats]:
    return [(4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2]


def _hartmann(*x: Floats) -> list[Floats]:
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    squares = (np.column_stack(x)[:, None] - 1e-4 * np.array(centres)) ** 2
    return [-np.exp(-(widths * squares).sum(axis=2)) @ [1, 1.2, 3, 3.2]]


def _levy(*x: Floats) -> list[Floats]:
    w = 1 + (np.array(x) - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum(axis=0)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return [np.sin(np.pi * w[0]) ** 2 + middle + last]


def _styblinski(*x: Floats) -> list[Floats]:
    return [sum(each**4 - 16 * each**2 + 5 * each for each in x) / 2]


def _dixon_price(*x: Floats) -> list[Floats]:
    terms = ((i + 1) * (2 * x[i] ** 2 - x[i - 1]) ** 2 for i in range(1, len(x)))
    return [(x[0] - 1) ** 2 + sum(terms)]


def _three_bar_truss(a: Floats, b: Floats) -> list[Floats]:
    area = 2**0.5 * a**2 + 2 * a * b
    stresses = [(2**0.5 * a + b) / area, b / area, 1 / (a + 2**0.5 * b)]
    return [100 * (8**0.5 * a + b), *(2 * stress - 2 for stress in stresses)]


def _four_bar_truss(a: Floats, b: Floats, c: Floats, d: Floats) -> list[Floats]:
    volume = 200 * (2 * a + 2**0.5 * b + c**0.5 + d)
    return [volume, 0.01 * (2 / a + 8**0.5 / b - 8**0.5 / c + 2 / d)]


def _i_beam(height: Floats, width: Floats, web: Floats, flange: Floats) -> list[Floats]:
    inner = height - 2 * flange
    upright = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    sideways = inner * web**3 + 2 * flange * width**3
    stress = 180_000 * height / upright + 15_000 * width / sideways
    return [2 * width * flange + web * inner, 60_000 / upright, stress - 16]


def _disc_brake(inner: Floats, outer: Floats, force: Floats, faces: Floats) -> list[Floats]:
    squares = outer**2 - inner**2
    cubes = outer**3 - inner**3
    aims = [4.9e-5 * squares * (faces - 1), 9.82e6 * squares / (force * faces * cubes)]
    return [*aims, 20 - outer + inner, force / (3.14 * squares) - 0.4]


def _circuit(a: Floats, b: Floats, feedback: Floats, load: Floats, gain: Floats) -> list[Floats]:
    """The midpoint voltage of an output transformerless push-pull circuit."""
    share = gain * 9.7 / (gain * 9.7 + feedback)
    return [(12 * b / (a + b) + 0.74) * share + (11.35 + 0.74 * gain * 9.7 / load) * (1 - share)]


def _viennet(a: Floats, b: Floats) -> list[Floats]:
    return [
        (a - 2) ** 2 / 2 + (b + 1) ** 2 / 13 + 3,
        (a + b - 3) ** 2 / 36 + (b - a + 2) ** 2 / 8 - 17,
        (a + 2 * b - 1) ** 2 / 175 + (2 * b - a) ** 2 / 17 - 13,
    ]


def _wall(wall: Floats, x: Floats) -> list[Floats]:
    return [wall / 8 + 8 / wall + x, wall / 8 + 8 / wall + 1 - x]


def _gap(x: Floats, y: Floats, z: Floats) -> list[Floats]:
    loss = y + (z - 0.5) ** 2
    return [x + loss, 1 - x + loss, 0.01 - 30 * (y - 0.4 - 0.1 * np.sin(5 * x))]


def _heat(x: Floats, y: Floats) -> list[Floats]:
    return [x + (y - 0.5) ** 2, 1 - x + (y - 0.5) ** 2, 80 * x - 40]


def _bolts(bolts: Floats, y: Floats) -> list[Floats]:
    return [bolts + (y - 0.5) ** 2, 420 / bolts - 100]


def tuning_tasks() -> dict[str, Task]:
    return {
        "branin": Task([(-5, 10), (0, 15)], 1, _branin),
        "sphere": _pymoo("sphere", n_var=4),
        "rosenbrock": _pymoo("rosenbrock", n_var=4),
        "zakharov": _pymoo("zakharov", n_var=5),
        "ackley": _pymoo("ackley", n_var=3),
        "styblinski": Task([(-5, 5)] * 3, 1, _styblinski),
        "g4": _pymoo("g4"),
        "cantilever": _pymoo("cantilevered_beam"),
        "bolts": Task([(2, 20), (0, 1)], 1, _bolts, whole=[0]),
        "wall": Task([(1, 200), (0, 1)], 2, _wall),
        "gap": Task([(0, 1)] * 3, 2, _gap),
        "heat": Task([(0, 1)] * 2, 2, _heat),
        "zdt1": _pymoo("zdt1", n_var=4),
        "bnh": _pymoo("bnh"),
        "truss2d": _pymoo("truss2d"),
        "four-bar truss": Task([(1, 3), (2**0.5, 3), (2**0.5, 3), (1, 3)], 2, _four_bar_truss),
        "dtlz2": _pymoo("dtlz2", n_var=4, n_obj=3),
        **{f"distances {m}": _distances(m, 4, seed=m) for m in (1, 2, 3, 4)},
    }


def held_out_tasks() -> dict[str, Task]:
    return {
        "camel": Task([(-3, 3), (-2, 2)], 1, _camel),
        "hartmann": Task([(0, 1)] * 3, 1, _hartmann),
        "levy": Task([(-10, 10)] * 4, 1, _levy),
        "dixon-price": Task([(-10, 10)] * 4, 1, _dixon_price),
        "rastrigin": _pymoo("rastrigin", n_var=3),
        "griewank": _pymoo("griewank", n_var=4),
        "himmelblau": _pymoo("himmelblau"),
        "g24": _pymoo("g24"),
        "pressure vessel": _pymoo("pressure_vessel"),
        "three-bar truss": Task([(0.01, 1)] * 2, 1, _three_bar_truss),
        "circuit": Task([(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (50, 300)], 1, _circuit),
        "zdt2": _pymoo("zdt2", n_var=5),
        "zdt3": _pymoo("zdt3", n_var=3),
        "srn": _pymoo("srn"),
        "tnk": _pymoo("tnk"),
        "kursawe": _pymoo("kursawe"),
        "welded beam": _pymoo("welded_beam"),
        "i-beam": Task([(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 2, _i_beam),
        "disc brake": Task([(55, 80), (81, 110), (1000, 3000), (2, 20)], 2, _disc_brake, [3]),
        "viennet": Task([(-4, 4)] * 2, 3, _viennet),
        "dtlz5": _pymoo("dtlz5", n_var=5, n_obj=3),
        "dtlz7": _pymoo("dtlz7", n_var=5, n_obj=4),
        **{f"distances {m}": _distances(m, 5, seed=10 + m) for m in (1, 2, 3, 4)},
    }
