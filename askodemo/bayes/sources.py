"""One output as several simulators have given it: earlier versions, coarse levels, the truth.

Each source is modelled twice: from its own results, and as a corrected copy of a source before it.
Cross-validation weighs the two, so a source that is unrelated to the next has no say.
"""

import hashlib
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats
from askodemo.models.discrepancy import Discrepancy, Source, tune_discrepancy
from askodemo.models.model import Model, Predictor, Regressor, fitted, tuned
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context

# Set by their cost: the most rows for tuning a model, and for tuning a discrepancy.
_TUNING_SIZE, _LINKING_SIZE = 150, 50
# Guesses.
FEWEST_ROWS = 3  # Fewer cannot test a discrepancy.
_FOLDS = 5
_LATEST_ROWS = 12  # These show how good a model is where the search is now.
_PARENTS_TRIED = 2
_SHARPNESS = 4  # A model's weight falls with this power of its error.
_NEGLIGIBLE = 0.05  # A model with less weight is left out.


class Results(NamedTuple):
    """What one source has given."""

    age: int
    level: int
    x: Floats
    y: Floats

    def latest(self, count: int) -> "Results":
        return self._replace(x=self.x[-count:], y=self.y[-count:])

    def at_checkpoint(self, most: int) -> "Results":
        """The rows to tune on, which change only when the results have grown by a fifth."""
        end = len(self.y) if self.age else last_checkpoint(len(self.y))
        return self._replace(x=self.x[:end], y=self.y[:end]).latest(most)


class Link(NamedTuple):
    """How a source leans on one before it."""

    parent: int
    discrepancy: Discrepancy
    error_ratio: float
    """The error of the corrected copy, as a share of the error of the source's own model."""
    inherited: float
    """The share of the copy's error that is the parent model's own, which more of its runs cut."""

    @property
    def weight(self) -> float:
        return 1 / (1 + self.error_ratio**_SHARPNESS)


class SourceModels:
    """`sources` are in order: the oldest first, and in each age the coarsest.

    All that is kept in the context's cache has the data itself as its version.
    """

    def __init__(
        self,
        model: Model | Regressor,
        sources: Sequence[Results],
        size: int,
        key: Hashable,
        context: Context,
    ) -> None:
        self._model, self._sources, self._size = model, sources, size
        self._key, self._context = key, context

    def predictor(self, place: int, for_tuning: bool = False) -> Predictor:
        rows = self._rows(place, for_tuning)

        def fit() -> Predictor:
            link = self.link(place)
            if link is None or link.weight < _NEGLIGIBLE:
                return fitted(self._tuned(place), rows.x, rows.y)
            copy = link.discrepancy.fit(self._source(link.parent, for_tuning), rows.x, rows.y)
            if link.weight > 1 - _NEGLIGIBLE:
                return copy
            return _mixed(copy, fitted(self._tuned(place), rows.x, rows.y), link.weight)

        used = [self._rows(each, for_tuning) for each in range(place + 1)]
        version = self._version(*used, *self._tuning_rows(place))
        return self._context.cached(self._slot(("fit", for_tuning), place), version, fit)

    def link(self, place: int) -> Link | None:
        """To the nearest source before this one that helps, or else to the least bad."""
        rows = self._sources[place].at_checkpoint(_LINKING_SIZE)

        def find() -> Link | None:
            links, own = list[Link](), self._own_error(place, rows)
            for parent in range(place - 1, -1, -1)[:_PARENTS_TRIED]:
                discrepancy, errors = tune_discrepancy(self._source(parent, True), rows.x, rows.y)
                ratio = min(_typical(errors) / own, 1e6) if own else 1e6
                latest = self._sources[parent].at_checkpoint(_LATEST_ROWS)
                theirs = abs(discrepancy.scale) * self._own_error(parent, latest)
                inherited = min(theirs / max(_typical(errors), 1e-300), 1.0)
                links.append(Link(parent, discrepancy, ratio, inherited))
                if ratio < 1:
                    break
            return min(links, key=lambda link: link.error_ratio)

        if not place:
            return None
        version = self._version(*self._tuning_rows(place))
        return self._context.cached(self._slot("link", place), version, find)

    def _source(self, place: int, for_tuning: bool) -> Source:
        rows = self._sources[place].at_checkpoint(self._size)
        return Source.of(self.predictor(place, for_tuning), rows.x, rows.y)

    def _own_error(self, place: int, rows: Results) -> float:
        """At these rows, which are the latest of those at the checkpoint."""
        model, (_, _, x, y) = self._tuned(place), self._sources[place].at_checkpoint(_TUNING_SIZE)
        if len(y) < FEWEST_ROWS:
            return np.inf
        errors, places = np.zeros(len(y)), np.arange(len(y))
        tested = places >= len(y) - len(rows.y)
        for fold in range(min(_FOLDS, len(y))):
            held = tested & (places % _FOLDS == fold)
            errors[held] = fitted(model, x[~held], y[~held])(x[held])[0] - y[held]
        return _typical(errors[tested])

    def _tuned(self, place: int) -> Model | Regressor:
        if not hasattr(self._model, "tune"):
            return self._model
        rows = self._sources[place].at_checkpoint(_TUNING_SIZE)
        return self._context.cached(
            self._slot("tune", place),
            self._version(rows),
            lambda: tuned(self._model, rows.x, rows.y),
        )

    def _rows(self, place: int, for_tuning: bool) -> Results:
        source = self._sources[place]
        return source.at_checkpoint(self._size) if for_tuning else source.latest(self._size)

    def _tuning_rows(self, place: int) -> list[Results]:
        return [self._rows(each, True) for each in range(place + 1)]

    def _slot(self, what: Hashable, place: int) -> Hashable:
        return SourceModels, what, id(self._model), self._key, self._sources[place][:2]

    def _version(self, *used: Results) -> object:
        digest = hashlib.sha1(usedforsecurity=False)
        for rows in used:
            digest.update(repr(rows.x.shape).encode() + rows.x.tobytes() + rows.y.tobytes())
        # The version holds the model, so that no other can take its id.
        return self._model, digest.digest()


def _typical(errors: Floats) -> float:
    """A mean in which no single wild miss decides."""
    return float(np.sqrt(np.abs(errors)).mean() ** 2)


def _mixed(one: Predictor, other: Predictor, weight: float) -> Predictor:
    def predict(x: Floats) -> tuple[Floats, Floats]:
        mean, deviation = weight * np.array(one(x)) + (1 - weight) * np.array(other(x))
        return mean, deviation

    return predict
