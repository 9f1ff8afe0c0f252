"""Several variations that share the asks by merit."""

from collections import Counter
from collections.abc import Iterable

import attrs
import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput
from askodemo.strategies import returns
from askodemo.strategies.context import Context
from askodemo.strategies.roles import Children, Variation, check_part, require_role

_FIXED_SHARE = 0.2
_RECENT_SHARE, _FEWEST_RECENT, _MOST_RECENT = 0.3, 100, 1000
_PRIOR_MEMBERS = 2.0
_SHARPNESS = 3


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

    `weights` are the shares that the variations get while they do equally well.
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
        names = self._names()
        shares = context.rng.multinomial(count, self._chances(names, context)).tolist()
        broods = [
            returns.breed(variation, context, share)._replace(origins=[name] * share)
            for variation, name, share in zip(self.variations, names, shares, strict=True)
            if share
        ]
        return returns.joined(broods)

    def _chances(self, names: list[str], context: Context) -> Floats:
        span = int(_RECENT_SHARE * len(context.history))
        recent = context.history[-min(max(span, _FEWEST_RECENT), _MOST_RECENT) :]
        archive = context.archive
        tried = Counter(recent.origin.tolist())
        kept = Counter(archive.origin[archive.ids >= recent.ids.min()].tolist())
        tries, members = np.array([[tried[name] for name in names], [kept[name] for name in names]])
        # Each success rate is relative to the portfolio's, and pulled toward it while in doubt.
        expected = tries * members.sum() / max(tries.sum(), 1)
        merit = ((members + _PRIOR_MEMBERS) / (expected + _PRIOR_MEMBERS)) ** _SHARPNESS
        weights = np.array(self.weights or [1.0] * len(names))
        earned = weights * merit
        fixed, earned = weights / weights.sum(), earned / earned.sum()
        chances: Floats = _FIXED_SHARE * fixed + (1 - _FIXED_SHARE) * earned
        return chances

    def _names(self) -> list[str]:
        """Each variation's origin, numbered if several have the same."""
        names = [returns.name_of(variation) for variation in self.variations]
        return [
            f"{name} {place}" if names.count(name) > 1 else name
            for place, name in enumerate(names, 1)
        ]
