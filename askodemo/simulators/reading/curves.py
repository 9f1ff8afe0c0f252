"""A curve in a solver's output: all values of a column, path or pattern, against another."""

from collections.abc import Sequence
from itertools import chain

import attrs

from askodemo.errors import InvalidInput
from askodemo.formats.times import as_seconds
from askodemo.simulators.reading.choice import Choice
from askodemo.simulators.reading.entries import Recipe, asked_for
from askodemo.simulators.reading.quantities import Unreadable
from askodemo.simulators.reading.readings import Form, Reading
from askodemo.simulators.reading.text_files import TextFile

Curve = list[float] | tuple[list[float], list[float]]


def read_curve(
    recipe: Recipe, name: str, axis: str, files: Sequence[TextFile]
) -> Curve | Choice | None:
    """Return the values, or the steps and the values. A `Choice` says why there are none.

    Without an entry, the columns are those with the names of the curve and of its axis.
    """
    if recipe.column is recipe.pattern is recipe.path is None:  # type: ignore[comparison-overlap]
        recipe = attrs.evolve(recipe, column=name)
    values = _all(recipe, name, files)
    if not values:
        return None
    against = recipe.against or (axis if isinstance(recipe.column, str) else None)
    steps = []
    if against is not None:
        key = "path" if recipe.path else "pattern" if recipe.pattern else "column"
        steps = _all(attrs.evolve(recipe, **{key: against}), axis, files)  # type: ignore[arg-type]
    if values[0].form is Form.CELL:
        # The axis may also head other tables.
        by_line = {(step.file, step.number): step for step in steps}
        steps = [by_line[at] for each in values if (at := (each.file, each.number)) in by_line]
    if len(steps) != len(values) and (steps or recipe.against):
        cause = f"it has {len(values)} values, and {len(steps)} steps to be `against`"
        return Choice(Unreadable(cause), values[-1])
    times = None
    if steps and isinstance(steps[0].value, Unreadable):
        try:
            times = as_seconds([str(step.text) for step in steps])
        except InvalidInput as error:
            return Choice(Unreadable(str(error)), steps[-1])
    for reading in values if times else chain(values, steps):
        if isinstance(reading.value, Unreadable):
            return Choice(reading.value, reading)
    return (times or _numbers(steps), _numbers(values)) if steps else _numbers(values)


def _all(recipe: Recipe, name: str, files: Sequence[TextFile]) -> list[Reading]:
    every = attrs.evolve(recipe, take="sum")
    return [reading for file in files for reading in asked_for(every, name, file)]


def _numbers(readings: list[Reading]) -> list[float]:
    return [value for reading in readings if isinstance(value := reading.value, float)]
