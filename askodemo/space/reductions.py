"""Formulas on arrays: curves, measurements, and values that differ between scenarios.

Every value has the axes (…, scenarios, curve), of length 1 where it does not vary. A *gap* is an
element that reductions skip: NaN in the data, or one that a selection leaves out. What is computed
from a gap is a gap, and so is a reduction of nothing but gaps. Any other NaN spoils its reduction,
so a formula that has no value somewhere never passes for a good fit.
"""

import functools
from collections.abc import Collection, Mapping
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
        if node.form == "reduce":
            check_arguments(node, shapes)
            return _reduced(shape)
        is_by_test = any(shapes[1])
        return shape if is_by_test else of_element(node, shape)

    def joined(node: Node, one: Shape, other: Shape) -> Shape:
        if one.axis and other.axis and one.axis != other.axis:
            complaint = f"this joins curves on the axes {one.axis!r} and {other.axis!r}"
            raise formula.mistake(node.start, f"{complaint}; reduce each by itself")
        for first, second in zip(one.lengths, other.lengths, strict=False):
            if first != second:
                complaint = f"this joins arrays of {first} and {second} values"
                raise formula.mistake(node.start, complaint)
        by_scenario = one.by_scenario or other.by_scenario
        return Shape(by_scenario, one.lengths or other.lengths, one.axis or other.axis)

    def check_arguments(node: Node, shapes: list[Shape]) -> None:
        if node.detail in ("integral", "at") and not (shapes[0].lengths and shapes[1].lengths):
            raise formula.mistake(node.start, f"{node.detail} takes a curve, and then its axis")
        if node.detail == "at" and shapes[2].lengths:
            raise formula.mistake(node.start, "the place to look at must be one number")
        if node.detail == "percentile" and not 0 <= _place_in(node.parts[1]) <= 100:
            raise formula.mistake(node.start, "percentile takes a number from 0 to 100")

    def of_element(node: Node, shape: Shape) -> Shape:
        key = node.parts[1]
        if key.form == "value" and isinstance(key.detail, str):
            if not shape.by_scenario or key.detail not in scenarios:
                hint = checks.suggestion(key.detail, scenarios)
                raise formula.mistake(node.start, f"this has no scenario {key.detail!r}{hint}")
            return shape._replace(by_scenario=False)
        count = min(shape.lengths or [len(scenarios)])
        if _place_in(key) not in range(-count, count):
            complaint = f"select by a test on an array, or by a place below {count}"
            raise formula.mistake(node.start, complaint)
        return _reduced(shape)

    return of(formula.tree)


def _reduced(shape: Shape) -> Shape:
    """Take away the curve's axis, or without one the scenarios."""
    return Shape(shape.by_scenario) if shape.lengths else Shape()


def _place_in(node: Node) -> float:
    """Return the number that a node spells, or NaN."""
    if node.form == "negate":
        return -_place_in(node.parts[0])
    return node.detail if node.form == "value" and isinstance(node.detail, int | float) else np.nan


class ArrayEvaluation(Evaluation):
    """Computes formulas in the order of their need.

    Attributes:
        values: Each value under its name.
        gaps: Where those values have gaps. A name without any is False, or absent.
    """

    def __init__(self, values: dict[str, Any], discrete: Collection[str], constants: Constants):
        super().__init__(values, discrete)
        self.values = values
        self._constants = constants
        self.gaps: dict[str, Any] = {}
        for name in values.keys() & constants.symbols.keys():
            if constants.symbols[name].shape.lengths:
                # A curve's only gaps lie past the end of its axis.
                gaps = np.isnan(values[constants.curves.get(name, name)])
                self.gaps[name] = gaps if gaps.any() else False
        self._gaps_by_node: dict[int, Any] = {}
        self._selections: set[str] = set()

    def define(self, name: str, tree: Node) -> None:
        with np.errstate(all="ignore"):
            self.values[name] = self.number(tree)
        self.gaps[name] = self._gaps_of(tree)
        if self._is_selection(tree):
            self._selections.add(name)

    def of(self, node: Node) -> Any:
        if node.form == "reduce":
            value, gaps = self._reduction(node)
        elif node.form == "select":
            value, gaps = self._selection(node) if _is_by_test(node) else self._element(node)
        else:
            return super().of(node)
        self._gaps_by_node[id(node)] = gaps
        return value

    def _gaps_of(self, node: Node) -> Any:
        """Return where a node that has been evaluated has gaps."""
        if node.form == "name":
            return self.gaps.get(node.detail, False)
        if node.form in ("reduce", "select"):
            return self._gaps_by_node[id(node)]
        return self._gaps_in_parts(node)

    def _gaps_in_parts(self, node: Node) -> Any:
        return functools.reduce(np.logical_or, map(self._gaps_of, node.parts), False)

    def _is_selection(self, node: Node) -> bool:
        """Say whether a test has chosen among a node's elements."""
        if node.form == "name":
            return node.detail in self._selections
        if node.form == "select" and _is_by_test(node):
            return True
        return node.form != "reduce" and any(map(self._is_selection, node.parts))

    def _reduction(self, node: Node) -> tuple[Any, Any]:
        array, *arguments = map(self.number, node.parts)
        gaps = self._gaps_in_parts(node)
        shape = np.broadcast_shapes(*map(np.shape, [array, gaps, *arguments]))
        axis = _innermost_axis(shape)
        weights = self._constants.weights if axis == SCENARIO_AXIS else None
        present = np.broadcast_to(~gaps, shape) if np.any(gaps) else True
        elements = _Elements(np.broadcast_to(array, shape), present, weights, axis)
        value = getattr(elements, node.detail)(*arguments)
        if present is True:
            return value, False
        empty = ~np.any(present, axis, keepdims=True)
        return np.where(empty, np.nan, value), empty

    def _selection(self, node: Node) -> tuple[Any, Any]:
        array = self.of(node.parts[0])
        test = self.number(node.parts[1])
        return np.where(np.isnan(test), np.nan, array), self._gaps_in_parts(node) | (test == 0)

    def _element(self, node: Node) -> tuple[Any, Any]:
        array, gaps = np.broadcast_arrays(self.of(node.parts[0]), self._gaps_of(node.parts[0]))
        key = self.of(node.parts[1]).item()
        if isinstance(key, str):
            axis = SCENARIO_AXIS
            place = np.array(self._constants.scenarios.index(key), ndmin=gaps.ndim)
        elif self._is_selection(node.parts[0]):
            axis = _innermost_axis(gaps.shape)
            gaps = gaps | (_ranks(~gaps, axis, from_end=key < 0) != key)
            place = gaps.argmin(axis, keepdims=True)
        else:
            axis = _innermost_axis(gaps.shape)
            end = gaps.shape[axis] - np.flip(gaps, axis).argmin(axis, keepdims=True)
            start = end if key < 0 else np.zeros_like(end)
            # The search thins a long curve, which may then lack the place.
            place = np.clip(start + int(key), 0, gaps.shape[axis] - 1)
        skipped = np.take_along_axis(gaps, place, axis)
        return np.where(skipped, np.nan, np.take_along_axis(array, place, axis)), skipped


def _is_by_test(selection: Node) -> bool:
    """A place or a scenario's name is spelled out, so a key that reads a name is a test."""
    return bool(selection.parts[1].names())


def _innermost_axis(shape: tuple[int, ...]) -> int:
    return CURVE_AXIS if shape[CURVE_AXIS] > 1 else SCENARIO_AXIS


def _ranks(present: Any, axis: int, from_end: bool) -> Any:
    """Number the present elements as Python does: up from 0, or up to -1."""
    ranks = present.cumsum(axis) - 1
    return ranks - present.sum(axis, keepdims=True) if from_end else ranks


class _Elements:
    """The `present` elements of an array along one axis, with a method for each reduction."""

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
        """Follow numpy's method "linear", or with weights its "inverted_cdf"."""
        axis = self._axis
        present = np.broadcast_to(self._present, self._array.shape)
        keys = np.where(present, self._array, np.inf)
        order = keys.argsort(axis)
        rising = np.take_along_axis(keys, order, axis)
        spoiled = np.isnan(keys).any(axis, keepdims=True)
        if self._weights is None:
            last = np.maximum(present.sum(axis, keepdims=True) - 1, 0)
            place = percent / 100 * last
        else:
            below = np.take_along_axis(present * self._weights, order, axis).cumsum(axis)
            total = below.max(axis, keepdims=True)
            # The sum's rounding error must not push an exact share to the next element.
            reached = (below >= percent / 100 * total * (1 - 1e-12)) & (below > 0)
            place = reached.argmax(axis, keepdims=True)
            spoiled |= total == 0
        low = np.take_along_axis(rising, np.floor(place).astype(int), axis)
        high = np.take_along_axis(rising, np.ceil(place).astype(int), axis)
        return np.where(spoiled, np.nan, low + place % 1 * (high - low))

    def integral(self, along: Any) -> Any:
        """Add up the trapezoids that touch no gap. Without any, there is no value."""
        areas = np.diff(along) * (self._array[..., 1:] + self._array[..., :-1]) / 2
        whole = np.broadcast_to(self._whole_steps(), areas.shape)
        total = areas.sum(CURVE_AXIS, keepdims=True, where=self._whole_steps())
        return np.where(whole.any(CURVE_AXIS, keepdims=True), total, np.nan)

    def at(self, along: Any, place: Any) -> Any:
        """Interpolate where `along` first reaches a value, but never across a gap."""
        offsets = np.broadcast_to(along - place, self._array.shape)
        reaches = (offsets == 0) & self._present
        reaches[..., :-1] |= (offsets[..., :-1] * offsets[..., 1:] < 0) & self._whole_steps()
        start = reaches.argmax(CURVE_AXIS, keepdims=True)
        ends = start, np.minimum(start + 1, offsets.shape[CURVE_AXIS] - 1)
        before, after = (np.take_along_axis(offsets, end, CURVE_AXIS) for end in ends)
        first, second = (np.take_along_axis(self._array, end, CURVE_AXIS) for end in ends)
        value = np.where(before == 0, first, first + before / (before - after) * (second - first))
        return np.where(reaches.any(CURVE_AXIS, keepdims=True), value, np.nan)

    def _whole_steps(self) -> Any:
        return self._present is True or self._present[..., 1:] & self._present[..., :-1]

    def _total(self, array: Any) -> Any:
        weighted = array if self._weights is None else array * self._weights
        return weighted.sum(self._axis, keepdims=True, where=self._present)

    def _average(self, array: Any) -> Any:
        if self._present is True and self._weights is None:
            return array.mean(self._axis, keepdims=True)
        return self._total(array) / self._total(np.broadcast_to(1.0, array.shape))
