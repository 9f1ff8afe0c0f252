"""Formulas on arrays: curves, measurements, and values that differ between scenarios.

Every value has the axes (…, scenarios, curve), of length 1 where it does not vary. A *gap* is an
element that reductions skip: NaN in the data, or one that a selection leaves out. Any other NaN
spoils its reduction, so a formula that has no value somewhere never passes for a good fit.
"""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.space.constants import Constants
from askodemo.space.formula import Evaluation, Formula, Node, Shape, Symbol

SCENARIO_AXIS = -2
CURVE_AXIS = -1


def shape_of(formula: Formula, symbols: Mapping[str, Symbol], scenarios: Collection[str]) -> Shape:
    """Return the axes that a formula's value has. It raises if its arrays do not fit together."""

    def of(node: Node) -> Shape:
        if node.form == "name":
            return symbols.get(node.detail, Symbol()).shape
        shapes = [of(part) for part in node.parts]
        shape = functools.reduce(functools.partial(joined, node), shapes, Shape())
        if node.form not in ("reduce", "select"):
            return shape
        if not any(shapes[0]):
            raise formula.no_array(node)
        if node.form == "select" and any(shapes[1]):
            return shape
        if node.form == "select" and isinstance(name := node.parts[1].detail, str):
            if not shape.by_scenario or name not in scenarios or node.parts[1].form != "value":
                hint = checks.suggestion(name, scenarios)
                raise formula.mistake(node.start, f"this has no scenario {name!r}{hint}")
            return shape._replace(by_scenario=False)
        if node.form == "select":
            count = min(shape.lengths or [len(scenarios)])
            if _place_in(node.parts[1]) not in range(-count, count):
                raise formula.mistake(node.start, f"select by a test, or by a place below {count}")
        if node.detail in ("integral", "at") and not (shapes[0].lengths and shapes[1].lengths):
            raise formula.mistake(node.start, f"{node.detail} takes a curve, and then its axis")
        if node.detail == "at" and shapes[2].lengths:
            raise formula.mistake(node.start, "the place to look at must be one number")
        if node.detail == "percentile" and not 0 <= _place_in(node.parts[1]) <= 100:
            raise formula.mistake(node.start, "percentile takes a number from 0 to 100")
        return Shape(shape.by_scenario) if shape.lengths else Shape()

    def joined(node: Node, one: Shape, other: Shape) -> Shape:
        if one.axis and other.axis and one.axis != other.axis:
            complaint = f"this joins curves on the axes {one.axis!r} and {other.axis!r}"
            raise formula.mistake(node.start, f"{complaint}; reduce each by itself")
        if one.lengths and other.lengths and one.lengths != other.lengths:
            sizes = next(
                pair for pair in zip(one.lengths, other.lengths, strict=True) if np.ptp(pair)
            )
            raise formula.mistake(
                node.start, f"this joins arrays of {sizes[0]} and {sizes[1]} values"
            )
        return Shape(*(first or second for first, second in zip(one, other, strict=True)))  # type: ignore[arg-type]

    return of(formula.tree)


def _place_in(node: Node) -> float:
    """Return the number that a node spells, or NaN."""
    if node.form == "negate":
        return -_place_in(node.parts[0])
    return node.detail if node.form == "value" and isinstance(node.detail, int | float) else np.nan


class ArrayEvaluation(Evaluation):
    """Computes formulas in the order of their need, and keeps each value under its name."""

    def __init__(self, values: dict[str, Any], discrete: Collection[str], constants: Constants):
        super().__init__(values, discrete)
        self.values = values
        self._constants = constants
        self.gaps: dict[str, Any] = {}
        for name in values.keys() & constants.symbols.keys():
            if constants.symbols[name].shape.lengths:
                gaps = np.isnan(values[constants.curves.get(name, name)])
                self.gaps[name] = gaps if gaps.any() else False
        self._reduced_gaps: dict[int, Any] = {}

    def define(self, name: str, tree: Node) -> None:
        with np.errstate(all="ignore"):
            self.values[name] = self.number(tree)
            self.gaps[name] = self.gaps_of(tree)

    def of(self, node: Node) -> Any:
        if node.form not in ("reduce", "select"):
            return super().of(node)
        array, *others = map(self.of if node.form == "select" else self.number, node.parts)
        gaps = functools.reduce(np.logical_or, map(self.gaps_of, node.parts))
        if node.form == "select" and others[0].ndim:
            self._reduced_gaps[id(node)] = gaps | (others[0] == 0)
            return np.where(np.isnan(others[0]), np.nan, array)
        array = np.broadcast_to(
            array, np.broadcast_shapes(np.shape(gaps), *map(np.shape, [array, *others]))
        )
        if node.form == "select":
            return self._element(node, array, np.broadcast_to(gaps, array.shape), others[0].item())
        axis = CURVE_AXIS if array.shape[CURVE_AXIS] > 1 else SCENARIO_AXIS
        weights = self._constants.weights if axis == SCENARIO_AXIS else None
        present = np.broadcast_to(~np.asarray(gaps), array.shape)
        empty = ~present.any(axis, keepdims=True) if np.any(gaps) else np.False_
        self._reduced_gaps[id(node)] = empty
        elements = _Elements(array, present if np.any(gaps) else True, weights, axis)
        return np.where(empty, np.nan, REDUCERS[node.detail](elements, *others))

    def gaps_of(self, node: Node) -> Any:
        """Return where a node that has been evaluated has gaps."""
        if node.form == "name":
            return self.gaps.get(node.detail, False)
        if id(node) in self._reduced_gaps:
            return self._reduced_gaps[id(node)]
        return functools.reduce(np.logical_or, map(self.gaps_of, node.parts), False)

    def _element(self, node: Node, array: Any, gaps: Any, key: str | float) -> Any:
        axis = CURVE_AXIS if array.shape[CURVE_AXIS] > 1 else SCENARIO_AXIS
        if isinstance(key, str):
            axis = SCENARIO_AXIS
            key = self._constants.scenarios.index(key)
        place = np.array(min(int(key), array.shape[axis] - 1), ndmin=array.ndim)
        if key < 0:
            # Counted from the last element that is no gap.
            place = np.maximum(
                place + array.shape[axis] - np.flip(gaps, axis).argmin(axis, keepdims=True), 0
            )
        self._reduced_gaps[id(node)] = skipped = np.take_along_axis(gaps, place, axis)
        return np.where(skipped, np.nan, np.take_along_axis(array, place, axis))


class _Elements:
    """What a reduction takes: the `present` elements of an array, along one axis."""

    def __init__(self, array: Any, present: Any, weights: Any, axis: int) -> None:
        self._array = array
        self._present = present
        self._weights = weights
        self._axis = axis

    def max(self) -> Any:
        return self._array.max(self._axis, keepdims=True, where=self._present, initial=-np.inf)

    def min(self) -> Any:
        return self._array.min(self._axis, keepdims=True, where=self._present, initial=np.inf)

    def sum(self) -> Any:
        return self._total(self._array)

    def mean(self) -> Any:
        return self._average(self._array)

    def std(self) -> Any:
        return np.sqrt(self._average((self._array - self.mean()) ** 2))

    def rms(self) -> Any:
        return np.sqrt(self._average(self._array**2))

    def median(self) -> Any:
        return self.percentile(50.0)

    def percentile(self, percent: Any) -> Any:
        """Interpolate between the sorted elements, or with weights invert their distribution."""
        axis = self._axis
        present = np.broadcast_to(self._present, self._array.shape)
        keys = np.where(present, self._array, np.inf)
        order = keys.argsort(axis)
        rising = np.take_along_axis(keys, order, axis)
        if self._weights is None:
            place = percent / 100 * np.maximum(present.sum(axis, keepdims=True) - 1, 0)
        else:
            below = np.take_along_axis(present * self._weights, order, axis).cumsum(axis)
            wanted = percent / 100 * below.max(axis, keepdims=True)
            place = ((below >= wanted * (1 - 1e-12)) & (below > 0)).argmax(axis, keepdims=True)
        low, high = (
            np.take_along_axis(rising, f(place).astype(int), axis) for f in (np.floor, np.ceil)
        )
        spoiled = np.isnan(keys).any(axis, keepdims=True)
        return np.where(spoiled, np.nan, low + place % 1 * (high - low))

    def integral(self, along: Any) -> Any:
        areas = np.diff(along) * (self._array[..., 1:] + self._array[..., :-1]) / 2
        return areas.sum(CURVE_AXIS, keepdims=True, where=self._whole_steps())

    def at(self, along: Any, place: Any) -> Any:
        """Interpolate where `along` first reaches a value."""
        offsets = np.broadcast_to(along - place, self._array.shape)
        crosses = (offsets[..., :-1] * offsets[..., 1:] <= 0) & self._whole_steps()
        step = crosses.argmax(CURVE_AXIS, keepdims=True)
        ends = np.concatenate([step, step + 1], CURVE_AXIS)
        before, after = np.split(np.take_along_axis(offsets, ends, CURVE_AXIS), 2, CURVE_AXIS)
        first, second = np.split(np.take_along_axis(self._array, ends, CURVE_AXIS), 2, CURVE_AXIS)
        share = np.where(before == 0, 0.0, before / (before - after))
        found = crosses.any(CURVE_AXIS, keepdims=True)
        return np.where(found, first + share * (second - first), np.nan)

    def _whole_steps(self) -> Any:
        return self._present is True or self._present[..., 1:] & self._present[..., :-1]

    def _total(self, array: Any) -> Any:
        weighted = array if self._weights is None else array * self._weights
        return weighted.sum(self._axis, keepdims=True, where=self._present)

    def _average(self, array: Any) -> Any:
        if self._present is True and self._weights is None:
            return array.mean(self._axis, keepdims=True)
        return self._total(array) / self._total(np.broadcast_to(1.0, array.shape))


REDUCERS: Mapping[str, Callable[..., Any]] = vars(_Elements)
