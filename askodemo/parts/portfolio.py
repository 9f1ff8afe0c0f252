"""Several variations that share the asks by merit."""

import functools
import sys
import zlib
from collections import Counter
from collections.abc import Iterable

import attrs
import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput
from askodemo.parts import returns
from askodemo.parts.children import Children, joined, lineages_of, origins_of
from askodemo.parts.context import Context, actual
from askodemo.parts.roles import Variation, check_part, require_role

# All guessed, unless marked.
_FIXED_SHARE = 0.2  # This share of the children follows the weights, whatever the merits.
_RECENT_SHARE, _FEWEST_RECENT, _MOST_RECENT = 0.3, 100, 1000  # The answers that count as recent.
_PRIOR_MEMBERS = 2.0  # Each variation starts with the credit of so many archive members.
_SHARPNESS = 3  # A variation's share grows with this power of its success rate.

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


@attrs.frozen
class Portfolio:
    """Draws a variation for each child, favouring those whose recent children are in the archive.

    Credit follows `Children.lineage`, so a portfolio adapts inside any other part too.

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
        names, groups = self._names(), []
        for place in np.flatnonzero(counts).tolist():
            children = returns.breed(self.variations[place], context, counts[place])
            note = f"{_key(self)}:{place}:{','.join(map(str, counts))}"
            inner = lineages_of(children)
            noted = {text: sys.intern(f"{note} {text}".rstrip()) for text in set(inner)}
            pairs = zip(origins_of(children), inner, strict=True)
            origins = [own if STAND_IN in text else names[place] for own, text in pairs]
            groups.append(attrs.evolve(children, origin=origins, lineage=[noted[t] for t in inner]))
        return joined(groups)

    def _chances(self, context: Context) -> Floats:
        real = actual(context)
        version = real.history, real.archive
        tries, members = real.cached((_shares, _key(self)), version, lambda: self._record(real))
        # Each success rate is relative to the portfolio's, and pulled toward it while in doubt.
        expected = tries * members.sum() / max(tries.sum(), 1)
        merit = ((members + _PRIOR_MEMBERS) / (expected + _PRIOR_MEMBERS)) ** _SHARPNESS
        weights = np.array(self.weights or [1.0] * len(self.variations))
        earned = weights * merit
        fixed, earned = weights / weights.sum(), earned / earned.sum()
        chances: Floats = _FIXED_SHARE * fixed + (1 - _FIXED_SHARE) * earned
        return chances

    def _record(self, context: Context) -> Floats:
        """For each variation, its share in the recent answers and its archive members among them.

        An answer counts for all variations that were bred with it, so under a `Screening`
        a child that was screened out is a try without success.
        """
        span = int(_RECENT_SHARE * len(context.history))
        recent = context.history[-min(max(span, _FEWEST_RECENT), _MOST_RECENT) :]
        kept = context.archive[context.archive.ids >= recent.ids.min()]
        record, key = np.zeros((2, len(self.variations))), _key(self)
        for row, table in enumerate([recent, kept]):
            texts = Counter(table.lineage.tolist())
            if found := [(n, shares[row]) for t, n in texts.items() if (shares := _shares(t, key))]:
                counts, rows = zip(*found, strict=True)
                record[row] = np.dot(counts, rows)
        return record

    def _names(self) -> list[str]:
        """Each variation's origin, numbered if several have the same."""
        names = [returns.name_of(variation) for variation in self.variations]
        return [
            f"{name} {place}" if names.count(name) > 1 else name
            for place, name in enumerate(names, 1)
        ]


def _key(part: Variation) -> str:
    """Tells a portfolio from the others in an algorithm, in every process alike."""
    if not isinstance(part, Portfolio):
        return returns.name_of(part)
    return f"{zlib.crc32(repr([*map(_key, part.variations)]).encode()):x}"


@functools.lru_cache(maxsize=4 * _MOST_RECENT)
def _shares(lineage: str, key: str) -> tuple[Floats, Floats] | None:
    """From a note "key:place:counts", each variation's share in the breeding and in the child."""
    for note in lineage.split():
        if note.startswith(f"{key}:"):
            _, place, listed = note.split(":")
            counts = np.array(listed.split(","), dtype=float)
            return counts / counts.sum(), np.eye(len(counts))[int(place)]
    return None
