"""Notices that a study's simulator is no longer the one that gave its results."""

from collections.abc import Mapping, Sequence

from askodemo.study.facts import FINGERPRINT, UNMATCHED
from askodemo.study.optimizer import Optimizer
from askodemo.user_warnings import warn

OUTDATE_CALL = 'optimizer.outdate("what has changed")'
ACCEPT_CALL = f'del optimizer.facts["{FINGERPRINT}"]'
_MOST_NAMED = 5


def note_fingerprint(
    optimizer: Optimizer, digests: Mapping[str, str], out: Sequence[int] | None = None
) -> list[str]:
    """The labels of the digests that differ from those behind the study's current results.

    A study without a fingerprint takes this one. So does a study none of whose runs is current, as
    after `outdate`, or after a set-up that only failed. `out` are the ids whose runs have begun and
    are not yet told: by default, the detached ones.
    """
    with optimizer.transaction():
        stored = optimizer.facts.get(FINGERPRINT)
        if stored is None or (stored != digests and not _has_current_runs(optimizer, out)):
            optimizer.facts[FINGERPRINT] = stored = dict(digests)
        if stored == digests:
            optimizer.facts.pop(UNMATCHED, None)
        else:
            optimizer.facts[UNMATCHED] = True
    return [label for label in {**digests, **stored} if stored.get(label) != digests.get(label)]


def warn_if_changed(optimizer: Optimizer, digests: Mapping[str, str]) -> None:
    if labels := note_fingerprint(optimizer, digests):
        warn_of_change(labels)


def warn_of_change(labels: Sequence[str]) -> None:
    more = f" and {len(labels) - _MOST_NAMED} more" * (len(labels) > _MOST_NAMED)
    warn(
        f"{', '.join(labels[:_MOST_NAMED])}{more} changed since this study's results were "
        f"computed, so its front may mix two models. If no result can differ, {ACCEPT_CALL}. "
        f"Otherwise stop and take the old ones off the front: {OUTDATE_CALL}"
    )


def _has_current_runs(optimizer: Optimizer, out: Sequence[int] | None) -> bool:
    history = optimizer.history()
    ran = (history.status == "done") & (history.origin != "added")
    ran[optimizer.detached.ids if out is None else list(out)] = True
    return bool((ran & (history.outdated == 0)).any())
