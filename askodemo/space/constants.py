"""A problem's `data`, `curves` and `scenarios`, checked and laid out for formulas."""

import math
import os
import reprlib
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from types import MappingProxyType
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats, read_only
from askodemo.errors import InvalidInput, WrongLength, WrongType
from askodemo.space.formula import Kind, Shape, Symbol, kind_of

SCENARIO = "scenario"
"""The column that names a run's scenario, in a study that has any."""
# Both are set by the cost of an ask, which evaluates formulas on whole arrays.
MOST_SCENARIOS = 1000
LONGEST_CURVE = 1_000_000

Scenario = Mapping[str, Any]


def as_array(given: Any, what: str) -> Floats:
    """Return a read-only row of floats. None is NaN, and a time is its seconds since 1970."""
    try:
        array = np.asarray(given)
        if array.dtype.kind in "USc" or array.ndim != 1:
            raise ValueError
        if array.dtype.kind == "M":
            array = array - np.datetime64(0, "s")
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        numbers = np.array(list(map(_seconds, array)) if array.dtype == object else array, float)
        if np.ma.isMA(given):
            numbers[np.ma.getmaskarray(given)] = np.nan
        return read_only(numbers)
    except (TypeError, ValueError):
        raise WrongType(f"{what} must be a list of numbers, not {reprlib.repr(given)}") from None


def read_data(given: Mapping[str, Any]) -> Mapping[str, Floats]:
    data = {name: _measured(each, f"data {name!r}") for name, each in given.items()}
    return MappingProxyType(data)


def read_scenarios(given: Any) -> Mapping[str, Scenario]:
    """Take scenarios by name, as a list or as a table's rows. A `scenario` entry names one."""
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        given = _rows_of(given)
    if not isinstance(given, Mapping):
        given = _by_name(checks.listed(() if given is None else given, "scenarios"))
    if len(given) > MOST_SCENARIOS:
        raise InvalidInput(f"there are {len(given)} scenarios; the limit is {MOST_SCENARIOS}")
    return MappingProxyType({str(name): _scenario(name, each) for name, each in given.items()})


def read_weights(given: Any, scenarios: Mapping[str, Scenario]) -> Mapping[str, float]:
    if given is None or (isinstance(given, Mapping) and not given):
        return MappingProxyType({})
    if not hasattr(given, "keys"):
        listed = checks.listed(given, "scenario_weights")
        given = dict(zip(scenarios, listed, strict=True)) if len(listed) == len(scenarios) else {}
    weights = {str(name): weight for name, weight in dict(given).items()}
    if weights.keys() != scenarios.keys() or not scenarios:
        names = reprlib.repr(list(scenarios))
        raise WrongLength(f"scenario_weights must weigh each scenario: {names}")
    checked = {
        name: checks.within(weights[name], f"the weight of {name!r}", 0) for name in scenarios
    }
    if not any(checked.values()):
        raise InvalidInput("scenario_weights are all 0; raise one")
    return MappingProxyType(checked)


def as_plain(value: Any) -> Any:
    """Return mappings as dicts and arrays as lists, with None for a gap."""
    if isinstance(value, Mapping):
        return {name: as_plain(each) for name, each in value.items()}
    if isinstance(value, np.ndarray):
        return [None if math.isnan(each) else each for each in value.tolist()]
    return value


def _seconds(value: Any) -> Any:
    """Convert a time, and leave all else. numpy's own conversion warns of any time zone."""
    if value != value:  # As pandas' NaT, which passes for a datetime.
        return math.nan
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime.combine(value, time(), UTC).timestamp()
    return value.total_seconds() if isinstance(value, timedelta) else value


def _rows_of(frame: Any) -> list[Scenario]:
    """Name a DataFrame's rows by its index, so that a column of it weighs the right ones."""
    rows: list[Scenario] = frame.to_dict("records")
    if frame.index.dtype.kind in "iu" and not frame.index.is_unique:
        return rows  # `concat` leaves such numbers, which name nothing.
    return [{SCENARIO: label, **row} for label, row in zip(frame.index, rows, strict=True)]


def _by_name(rows: list[Any]) -> dict[str, Scenario]:
    named: dict[str, Scenario] = {}
    for number, row in enumerate(rows):
        checks.instance(row, Mapping, "each of scenarios", 'a dict such as {"rain": 80}')
        values = dict(row)
        name = str(values.pop(SCENARIO, number))
        if name in named:
            raise InvalidInput(f"two scenarios are called {name!r}; rename one")
        named[name] = values
    return named


def _measured(given: Any, what: str) -> Floats:
    array = as_array(given, what)
    if not 2 <= len(array) <= LONGEST_CURVE:
        raise WrongLength(f"{what} has {len(array)} values; it needs from 2 to {LONGEST_CURVE:,}")
    if np.isinf(array).any() or np.isnan(array).all():
        raise InvalidInput(f"{what} must hold finite numbers, with NaN for a gap")
    return array


def _scenario(name: object, given: Any) -> Scenario:
    checks.instance(given, Mapping, f"scenario {name!r}", 'a dict such as {"rain": 80}')
    if not str(name).strip() or not str(name).isprintable():
        raise InvalidInput(f"a scenario's name must be printable text, not {name!r}")
    values = {}
    for key, value in given.items():
        what = f"{key!r} of scenario {name!r}"
        value = value.item() if isinstance(value, np.generic) else value
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if isinstance(value, float):
            checks.finite(value, what)
        values[key] = value if isinstance(value, str | int | float) else _measured(value, what)
    return MappingProxyType(values)


class Constants:
    """What formulas know before any run, besides the variables.

    Attributes:
        scenarios: Their names. A problem without any has one that is called "".
        settings: For each scenario, its values that are no arrays.
        values: For each name, an array of shape (scenarios or 1, curve's length or 1). Arrays that
            differ in length between scenarios are filled up with gaps.
        symbols: Of those names, and of the curves.
        weights: Of shape (scenarios, 1), or None.
    """

    def __init__(
        self,
        curves: Mapping[str, str],
        data: Mapping[str, Floats],
        scenarios: Mapping[str, Scenario],
        weights: Mapping[str, float],
    ) -> None:
        self.curves = curves
        self.scenarios = tuple(scenarios) or ("",)
        self.by_scenario = bool(scenarios)
        self.weights = np.array(list(weights.values()))[:, None] if weights else None
        self._own = [{**data, **each} for each in scenarios.values()] or [dict(data)]
        self.settings = [
            {name: value for name, value in each.items() if not isinstance(value, np.ndarray)}
            for each in self._own
        ]
        self.values: dict[str, Any] = {}
        self.symbols: dict[str, Symbol] = {}
        varying = {name for each in scenarios.values() for name in each}
        for name in dict.fromkeys(name for each in self._own for name in each):
            self._lay_out(name, name in varying)
        for name, axis in curves.items():
            self._check_axis(name, axis)
            shape = self.symbols[axis].shape._replace(by_scenario=self.by_scenario)
            self.symbols[name] = Symbol(shape=shape)

    def axis_of(self, curve: str, scenario: int) -> Floats:
        return np.asarray(self._own[scenario][self.curves[curve]])

    def _lay_out(self, name: str, varies: bool) -> None:
        for scenario, own in zip(self.scenarios, self._own, strict=True):
            if name not in own:
                raise InvalidInput(f"scenario {scenario!r} lacks {name!r}; give all the same keys")
        each = [own[name] for own in self._own]
        arrays = [isinstance(value, np.ndarray) for value in each]
        if not any(arrays):
            kind = kind_of(each)
            has_text = kind > Kind.REAL
            self.values[name] = np.array(each, dtype=object if has_text else float)[:, None]
            labels = tuple(dict.fromkeys(each)) if has_text else ()
            self.symbols[name] = Symbol(kind, True, labels, Shape(by_scenario=True))
            return
        if not all(arrays):
            scenario = self.scenarios[arrays.index(False)]
            raise InvalidInput(f"{name!r} must be a list in scenario {scenario!r} too")
        lengths = tuple(map(len, each))
        table = np.full((len(each) if varies else 1, max(lengths)), np.nan)
        for row, values in zip(table, each, strict=False):
            row[: len(values)] = values
        self.values[name] = table
        axis = name if name in self.curves.values() else None
        self.symbols[name] = Symbol(shape=Shape(varies, lengths, axis))

    def _check_axis(self, curve: str, axis: object) -> None:
        arrays = [name for name in self.values if self.symbols[name].shape.lengths]
        if not isinstance(axis, str) or axis not in arrays:
            raise InvalidInput(
                f"curve {curve!r} must name its axis among the data {arrays}, "
                f"not {reprlib.repr(axis)}{checks.suggestion(axis, arrays)}"
            )
        for own in self._own:
            for place in np.flatnonzero(~(np.diff(own[axis]) >= 0)):
                raise InvalidInput(
                    f"the axis {axis!r} must rise and have no gaps, but {own[axis][place + 1]} "
                    f"follows {own[axis][place]} in place {place + 2}; sort or mend the data"
                )
