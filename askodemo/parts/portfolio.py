"""Several variations that share the asks by merit."""

import zlib
from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput
from askodemo.parts import returns
from askodemo.parts.children import Children, joined, lineages_of, notes_of, origins_of, repeats_of
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.pickling import PlainPickle

# All guessed, unless marked.
_FIXED_SHARE = 0.2  # This share of the children follows the weights, whatever the merits.
_RECENT_SHARE = 0.3  # This share of the answers counts as recent, within these numbers.
_FEWEST_RECENT = 100
_MOST_RECENT = 1000
_PRIOR_MEMBERS = 2.0  # Each variation starts with the credit of so many archive members.
_SHARPNESS = 3  # A variation's share grows with this power of its success rate.
_DEEPEST = 12  # Parts that differ only further down in their nesting share their credit.

STAND_IN = "stand-in"
"""In a lineage: a part did not make this child in its usual way, so it keeps its origin."""


def _variations(given: Iterable[Variation]) -> tuple[Variation, ...]:
    variations = tuple(checks.listed(given, "a Portfolio's variations"))
    if not variations:
        raise InvalidInput("a Portfolio needs at least one variation")
    for variation in variations:
        require_role(variation, Variation, "each part of a Portfolio")
    return variations


def _weights(given: Iterable[float] | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    name = "a Portfolio's weights"
    return tuple(checks.within(each, name, 1e-9, 1e9) for each in checks.listed(given, name))


@attrs.frozen(slots=False)
class Portfolio(PlainPickle):
    """Draws a variation for each child, favouring those whose recent children are in the archive.

    It keeps its choices in `Children.notes`, so it adapts inside any other part too.

    Args:
        variations: The parts to draw from. Each one's name becomes its children's origin.
        weights: The shares that they get while they do equally well. The default is equal shares.
    """

    variations: tuple[Variation, ...] = attrs.field(converter=_variations)
    weights: tuple[float, ...] | None = attrs.field(default=None, converter=_weights)
    origin = "portfolio"

    def __attrs_post_init__(self) -> None:
        if self.weights is not None and len(self.weights) != len(self.variations):
            raise InvalidInput(
                f"a Portfolio of {len(self.variations)} variations needs as many weights, "
                f"not {self.weights}"
            )

    def check(self, context: Context) -> None:
        for variation in self.variations:
            check_part(variation, context)

    def breed(self, context: Context, count: int) -> Children:
        counts = context.rng.multinomial(count, self._chances(context)).tolist()
        names = self._names()
        groups = []
        for place in np.flatnonzero(counts).tolist():
            children = returns.breed(self.variations[place], context, counts[place])
            choice = np.tile([place, *counts], (counts[place], 1))
            notes = {**notes_of(children), self._note: choice}
            rows = zip(
                origins_of(children), lineages_of(children), repeats_of(children), strict=True
            )
            origins = [
                own if repeat or STAND_IN in lineage else names[place]
                for own, lineage, repeat in rows
            ]
            groups.append(attrs.evolve(children, origin=origins, notes=notes))
        return joined(groups)

    @cached_property
    def _note(self) -> str:
        """Tells this portfolio from the others in an algorithm, in every process alike."""
        return f"askodemo.portfolio.{zlib.crc32(repr(_settings(self)).encode()):x}"

    def _chances(self, context: Context) -> Floats:
        real = context.outer_context
        version = real.history, real.archive
        tries, members = real.cached(self._note, version, lambda: self._record(real))
        # Each success rate is relative to the portfolio's, and pulled toward it while in doubt.
        expected = tries * members.sum() / max(tries.sum(), 1)
        merit = ((members + _PRIOR_MEMBERS) / (expected + _PRIOR_MEMBERS)) ** _SHARPNESS
        weights = np.array(self.weights or [1.0] * len(self.variations))
        earned = weights * merit
        fixed, earned = weights / weights.sum(), earned / earned.sum()
        chances: Floats = _FIXED_SHARE * fixed + (1 - _FIXED_SHARE) * earned
        return chances

    def _record(self, context: Context) -> Floats:
        """Return each variation's share in the recent answers, and its archive members among them.

        An answer counts for all variations that were bred with it, so under a `Screening`
        a child that was screened out is a try without success.
        """
        span = int(_RECENT_SHARE * len(context.history))
        recent = context.history[-min(max(span, _FEWEST_RECENT), _MOST_RECENT) :]
        kept = context.archive[context.archive.ids >= recent.ids.min()]
        size = len(self.variations)
        tries = self._choices(recent)[:, 1:]
        members = np.bincount(self._choices(kept)[:, 0].astype(int), minlength=size)
        return np.array([(tries / tries.sum(axis=1, keepdims=True)).sum(axis=0), members])

    def _choices(self, results: Evaluations) -> Floats:
        """Return for each of its children the variation that made it, and how many each made."""
        choices = results.notes.get(self._note, np.empty((0, 1 + len(self.variations))))
        return np.asarray(choices[~np.isnan(choices[:, 0])])

    def _names(self) -> list[str]:
        """Return each variation's origin, numbered if several have the same."""
        names = [returns.name_of(variation) for variation in self.variations]
        return [
            f"{name} {place}" if names.count(name) > 1 else name
            for place, name in enumerate(names, 1)
        ]


def _settings(value: object, depth: int = 0) -> object:
    """Return what sets a part apart, with nothing that differs between processes."""
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, tuple):
        return [_settings(each, depth + 1) for each in value]
    if attrs.has(type(value)):
        fields = attrs.asdict(value, recurse=False)  # type: ignore[arg-type]
    else:
        fields = getattr(value, "__dict__", {})
    # Lists and arrays may be a part's scratch space, and objects may refer to each other.
    inner = _settings(tuple(fields.values()), depth) if depth < _DEEPEST else None
    return getattr(value, "__qualname__", type(value).__qualname__), inner
