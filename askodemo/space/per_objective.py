"""Settings with one number for each objective, such as ε, weights and a reference point."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats, read_only
from askodemo.errors import InvalidInput, MissingName, WrongLength

PerObjective = float | Sequence[float] | Floats | Mapping[str, float]


def as_setting(given: PerObjective, what: str, positive: bool = False) -> PerObjective:
    """A checked private copy: a float, a tuple or a dict."""

    def checked(value: object) -> float:
        result = checks.finite(value, what)
        if positive and result <= 0:
            raise InvalidInput(f"{what} must be above 0, not {value!r}")
        return result

    if isinstance(given, Mapping):
        return {name: checked(value) for name, value in given.items()}
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return checked(given)
    return tuple(checked(value) for value in checks.listed(given, what))


def as_vector(
    setting: PerObjective, names: Sequence[str], what: str, default: float | None = None
) -> Floats:
    """A setting in the objectives' order. Only with a default may a mapping leave names out."""
    if isinstance(setting, Mapping):
        for name in setting:
            if name not in names:
                raise InvalidInput(
                    f"{what} names {name!r}{checks.suggestion(name, names)}, "
                    f"but the objectives are {list(names)}"
                )
        missing = [name for name in names if name not in setting]
        if missing and default is None:
            raise MissingName(f"{what} lacks {missing}; give a value for every objective")
        return read_only(np.array([setting.get(name, default) for name in names], dtype=float))
    vector = np.array(setting, dtype=float)
    if vector.ndim and len(vector) != len(names):
        raise WrongLength(
            f"{what} has {len(vector)} values; give one for each objective: {list(names)}"
        )
    return read_only(np.full(len(names), vector))
