"""Known problems with one to four objectives. The findings were tuned on the first group only."""

from collections.abc import Callable, Sequence
from itertools import pairwise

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


def _goldstein_price(a: Floats, b: Floats) -> list[Floats]:
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return [(1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)]


def _mccormick(a: Floats, b: Floats) -> list[Floats]:
    return [np.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1]


def _powell(a: Floats, b: Floats, c: Floats, d: Floats) -> list[Floats]:
    return [(a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4]


def _trid(*x: Floats) -> list[Floats]:
    return [sum((each - 1) ** 2 for each in x) - sum(a * b for a, b in pairwise(x))]


def _michalewicz(*x: Floats) -> list[Floats]:
    return [-sum(np.sin(a) * np.sin(i * a**2 / np.pi) ** 20 for i, a in enumerate(x, 1))]


def _spring(wire: Floats, coil: Floats, turns: Floats) -> list[Floats]:
    sag = 1 - coil**3 * turns / (71785 * wire**4)
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, sag, shear + 1 / (5108 * wire**2) - 1, surge]


def _column(diameter: Floats, wall: Floats) -> list[Floats]:
    buckling = 47.3 / (diameter * wall * (diameter**2 + wall**2))
    return [9.82 * diameter * wall + 2 * diameter, 1.593 / (diameter * wall) - 1, buckling - 1]


def _borehole(radius: Floats, head: Floats, length: Floats, ease: Floats) -> list[Floats]:
    spread = np.log(25_000 / radius)
    return [-5.6e5 * head / (spread * (1001 + 1.8e5 * length / (spread * radius**2 * ease)))]


def _fonseca(*x: Floats) -> list[Floats]:
    return [1 - np.exp(-sum((a + sign / len(x) ** 0.5) ** 2 for a in x)) for sign in (-1, 1)]


def _poloni(a: Floats, b: Floats) -> list[Floats]:
    first = 0.5 * np.sin(a) - 2 * np.cos(a) + np.sin(b) - 1.5 * np.cos(b)
    second = 1.5 * np.sin(a) - np.cos(a) + 2 * np.sin(b) - 0.5 * np.cos(b)
    return [1 + (0.8736 - first) ** 2 + (2.7486 - second) ** 2, (a + 3) ** 2 + (b + 1) ** 2]


def _constr(a: Floats, b: Floats) -> list[Floats]:
    return [a, (1 + b) / a, 6 - b - 9 * a, 1 + b - 9 * a]


def _hatch_cover(flange: Floats, height: Floats) -> list[Floats]:
    bending = 4500 / (flange * height)
    sag = 56.2e4 / (7e5 * flange * height**2)
    return [flange + 120 * height, sag, bending - 700, 1800 / height - 450]


def _cone(radius: Floats, height: Floats) -> list[Floats]:
    side = np.pi * radius * np.hypot(radius, height)
    return [side, side + np.pi * radius**2, 200 - np.pi * radius**2 * height / 3]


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
        **{f"more distances {m}": _distances(m, 5, seed=10 + m) for m in (1, 2, 3, 4)},
    }


def held_out_tasks() -> dict[str, Task]:
    return {
        "goldstein-price": Task([(-2, 2)] * 2, 1, _goldstein_price),
        "mccormick": Task([(-1.5, 4), (-3, 4)], 1, _mccormick),
        "powell": Task([(-4, 5)] * 4, 1, _powell),
        "trid": Task([(-25, 25)] * 5, 1, _trid),
        "michalewicz": Task([(0, np.pi)] * 2, 1, _michalewicz),
        "schwefel": _pymoo("schwefel", n_var=2),
        "g9": _pymoo("g9"),
        "spring": Task([(0.05, 0.2), (0.25, 1.3), (2, 15)], 1, _spring, whole=[2]),
        "column": Task([(2, 14), (0.2, 0.8)], 1, _column),
        "borehole": Task([(0.05, 0.15), (170, 410), (1120, 1680), (9855, 12045)], 1, _borehole),
        "fonseca": Task([(-2, 2)] * 3, 2, _fonseca),
        "poloni": Task([(-np.pi, np.pi)] * 2, 2, _poloni),
        "constr": Task([(0.1, 1), (0, 5)], 2, _constr),
        "hatch cover": Task([(0.5, 4), (0.5, 50)], 2, _hatch_cover),
        "cone": Task([(1, 10), (1, 20)], 2, _cone),
        "osy": _pymoo("osy"),
        "ctp1": _pymoo("ctp1"),
        "zdt6": _pymoo("zdt6", n_var=3),
        "car side": _pymoo("carside"),
        "c2dtlz2": _pymoo("c2dtlz2", n_var=4, n_obj=3),
        "dtlz2": _pymoo("dtlz2", n_var=5, n_obj=4),
        "small distances": _distances(2, 3, seed=30),
        **{f"distances {m}": _distances(m, 6, seed=20 + m) for m in (1, 2, 3, 4)},
    }
