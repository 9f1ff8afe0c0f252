"""The ZDT and DTLZ functions. Each maps rows of variables to rows of objectives.

The first variables, one fewer than the objectives, place a point along the front.
The others set its distance from the front, through g.
"""

import numpy as np

from askodemo.arrays import Floats


def zdt1(x: Floats) -> Floats:
    f1, g = x[:, 0], _linear_g(x[:, 1:])
    return _rows([f1, g * (1 - np.sqrt(f1 / g))])


def zdt2(x: Floats) -> Floats:
    f1, g = x[:, 0], _linear_g(x[:, 1:])
    return _rows([f1, g * (1 - (f1 / g) ** 2)])


def zdt3(x: Floats) -> Floats:
    f1, g = x[:, 0], _linear_g(x[:, 1:])
    return _rows([f1, g * (1 - np.sqrt(f1 / g)) - f1 * np.sin(10 * np.pi * f1)])


def zdt4(x: Floats) -> Floats:
    f1, rest = x[:, 0], x[:, 1:]
    g = 1 + (rest**2 + 10 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)
    return _rows([f1, g * (1 - np.sqrt(f1 / g))])


def zdt6(x: Floats) -> Floats:
    f1 = 1 - np.exp(-4 * x[:, 0]) * np.sin(6 * np.pi * x[:, 0]) ** 6
    g = 1 + 9 * _mean(x[:, 1:]) ** 0.25
    return _rows([f1, g * (1 - (f1 / g) ** 2)])


def dtlz1(x: Floats) -> Floats:
    first, second, rest = x[:, 0], x[:, 1], x[:, 2:] - 0.5
    g = 100 * (rest**2 + 1 - np.cos(20 * np.pi * rest)).sum(axis=1)
    shares = [first * second, first * (1 - second), 1 - first]
    return _rows([share * (1 + g) / 2 for share in shares])


def dtlz7(x: Floats) -> Floats:
    g = _linear_g(x[:, 2:])
    return _rows([x[:, 0], x[:, 1], 3 * (1 + g) - dtlz7_gain(x[:, :2]).sum(axis=1)])


def dtlz7_gain(f: Floats) -> Floats:
    """How much either of DTLZ7's first two objectives takes off the third."""
    return np.asarray(f * (1 + np.sin(3 * np.pi * f)))


def _linear_g(rest: Floats) -> Floats:
    return 1 + 9 * _mean(rest)


# For a single point, these two cost a third of numpy's `mean` and `column_stack`.
def _mean(x: Floats) -> Floats:
    return np.asarray(np.add.reduce(x, axis=1) / x.shape[1])


def _rows(columns: list[Floats]) -> Floats:
    return np.array(columns).T
