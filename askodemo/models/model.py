"""The role of a surrogate model, the guard around a user's, and what every fit needs.

x has a row for each point, in the unit cube or as its `features`. y is one output at each.
"""

import contextlib
import copy
import functools
import hashlib
import inspect
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, Protocol, TypeVar, runtime_checkable

import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.errors import PartError, WrongType

_LABEL_HEIGHT = 0.7  # About 1/√2, which puts two labels as far apart as the ends of a range.
# Guesses. The worst few values are penalties if they lie this many ranges above so many others.
_MOST_PENALTIES, _CLIFF, _FEWEST_OTHERS = 4, 100.0, 4
_thread_limit = threading.RLock()
_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")

Predictor = Callable[[Floats], tuple[Floats, Floats]]
"""From points to each one's expected value and standard deviation."""


@runtime_checkable
class Model(Protocol):
    """Learns one output. The same data must give the same predictor.

    A model with costly hyperparameters may also have `tune(x, y)`, which returns the `Model` to
    fit until the data has grown by a third. An `ArithmeticError` or a `LinAlgError` is a numerical
    failure, after which the ask goes on without the model. Any other error becomes a `PartError`.
    """

    def fit(self, x: Floats, y: Floats) -> Predictor:
        """Learn from results.

        Args:
            x: Points in the unit cube, with a column for each label of a `Choice`, and the two
                coordinates of a circle for a periodic variable.
            y: The output at each point. Smaller is better.

        Returns:
            A function from points to a mean and a standard deviation for each.
        """


class Regressor(Protocol):
    """A scikit-learn regressor. Its `predict` must take `return_std`."""

    fit: Any
    predict: Any


def require_spread(model: Any) -> None:
    """Refuse a regressor that predicts no deviation, before a study has paid for its design."""
    last = model
    while _is_regressor(last) and isinstance(getattr(last, "steps", None), list):
        last = last.steps[-1][1]
    if _is_regressor(last) and not _takes_return_std(last):
        raise WrongType(
            f"{type(last).__name__}.predict takes no return_std; use a regressor that does, such "
            "as GaussianProcessRegressor, or wrap it in an ao.Model that gives deviations"
        )


def tuned(model: Any, x: Floats, y: Floats) -> Model:
    with blaming(model):
        result: Model = model.tune(np.copy(x), np.copy(y))
    return result


def fitted(model: Model | Regressor, x: Floats, y: Floats) -> Predictor:
    """The model's predictor, with all that it returns checked. It may change its arguments."""
    x = np.copy(x)
    y = np.copy(y)
    with blaming(model):
        predictor = _fit_regressor(model, x, y) if _is_regressor(model) else model.fit(x, y)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        with blaming(model):
            given = predictor(np.copy(points))
            if not np.iterable(given) or [np.shape(part) for part in given] != [(len(points),)] * 2:
                raise PartError(
                    f"{type(model).__name__}'s predictor must return a mean and a deviation, "
                    f"each of shape ({len(points)},)"
                )
            prediction = np.array(given, dtype=float)
        if not np.isfinite(prediction).all():
            raise FloatingPointError("a prediction is not finite")
        return prediction[0], np.abs(prediction[1])

    return predict


@contextlib.contextmanager
def blaming(part: object) -> Iterator[None]:
    """Tells a bug in a part from a numerical failure, which passes."""
    try:
        yield
    except (PartError, ArithmeticError, np.linalg.LinAlgError):
        raise
    except Exception as error:
        raise PartError(f"{type(part).__name__} raised {type(error).__name__}: {error}") from error


def _is_regressor(model: object) -> bool:
    return hasattr(model, "predict") and (hasattr(model, "get_params") or _takes_return_std(model))


def _takes_return_std(regressor: Any) -> bool:
    return "return_std" in inspect.signature(regressor.predict).parameters


def _fit_regressor(regressor: Any, x: Floats, y: Floats) -> Predictor:
    regressor = copy.deepcopy(regressor)
    centre = y.mean()
    scale = y.std() or 1.0
    # A reopened study must fit the same model.
    for name, value in getattr(regressor, "get_params", dict)().items():
        if name.endswith("random_state") and value is None:
            regressor.set_params(**{name: 0})
    regressor.fit(x, (y - centre) / scale)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, deviation = regressor.predict(points, return_std=True)
        return centre + scale * mean, scale * deviation

    return predict


def features(points: Floats, levels: Ints, unordered: Bools, periodic: Bools) -> Floats:
    """The points without fixed variables, with a column for each label, and with circles."""
    labelled = unordered & (levels > 2)
    columns = [points[:, ~labelled & ~periodic & (levels != 1)]]
    if periodic.any():
        angles = 2 * np.pi * points[:, periodic]
        columns += [(1 + np.cos(angles)) / 2, (1 + np.sin(angles)) / 2]
    for column in np.flatnonzero(labelled):
        labels = np.floor(points[:, column, None] * levels[column])
        columns.append(_LABEL_HEIGHT * (labels == np.arange(levels[column])))
    return np.concatenate(columns, axis=1)


def clip_penalties(outputs: Floats, limit: float = -np.inf) -> Floats:
    """Return the columns with their penalties brought near the rest, but kept above `limit`.

    Many simulators report a bad design as one of a few huge numbers, which would drown all others.
    """
    outputs = outputs.copy()
    for column in outputs.T:
        if (huge := _above_cliff(column)).any():
            others = column[~huge]
            np.minimum(column, max(others.max(), limit) + np.ptp(others), out=column)
    return outputs


def penalties(y: Floats) -> Bools:
    """Tell which results are huge numbers, of either sign, that stand for a bad design."""
    return _above_cliff(y) | _above_cliff(-y)


def _above_cliff(y: Floats) -> Bools:
    values = np.unique(y)
    # Most values must be ordinary, or a tight cluster of good results would condemn the rest.
    for first in range(max(len(values) - _MOST_PENALTIES, len(values) // 2 + 1), len(values)):
        highest = values[first - 1]
        is_cliff = (values[first] - highest) / _CLIFF > highest - values[0]
        if is_cliff and (y <= highest).sum() >= _FEWEST_OTHERS:
            return np.asarray(y > highest)
    return np.zeros(len(y), dtype=bool)


def memoized(size: int) -> Callable[[Callable[_Arguments, _Answer]], Callable[_Arguments, _Answer]]:
    """Keep a pure function's latest answers, by a digest of its arguments, which may be arrays."""

    def decorate(function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
        slot = functools.lru_cache(size)(lambda digest: list[_Answer]())

        @functools.wraps(function)
        def recall(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Answer:
            kept = slot(hashlib.sha256(pickle.dumps((arguments, keywords))).digest())
            if not kept:
                kept.append(function(*arguments, **keywords))
            return kept[0]

        return recall

    return decorate


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Matrices this small are slower on several threads, and the cores belong to the simulator."""
    with _thread_limit, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
