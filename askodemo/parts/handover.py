"""One variation that gives way to another as a study grows long."""

import attrs

from askodemo.parts import fields, returns
from askodemo.parts.children import Children, joined
from askodemo.parts.context import Context
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class Handover(PlainPickle):
    """One variation for a while, and from then on ever more another.

    A `Portfolio` would not let go of a model that polishes a local front, since each polished
    point enters the archive.

    Args:
        variation: The first part.
        successor: The part that takes over.
        after: Past this many answers to its own asks, `variation` keeps (after / answers)² of them.
    """

    variation: Variation
    successor: Variation
    after: int = attrs.field(default=2500, validator=fields.count())
    origin = "handover"

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Handover's variation")
        require_role(self.successor, Variation, "Handover's successor")

    def check(self, context: Context) -> None:
        check_part(self.variation, context)
        check_part(self.successor, context)

    def breed(self, context: Context, count: int) -> Children:
        answers = context.own_result_count
        kept = count
        if answers > self.after:
            kept = int(context.rng.binomial(count, (self.after / answers) ** 2))
        shares = (self.variation, kept), (self.successor, count - kept)
        groups = [returns.breed(part, context, share) for part, share in shares if share]
        return joined(groups)
