"""What a run looks into before it starts a command: a changed simulator, and leftover folders."""

from askodemo.running.progress import logger
from askodemo.simulators.command import Command, folders_of, simulation_of
from askodemo.simulators.digests import digests
from askodemo.study.facts import FINGERPRINT
from askodemo.study.fingerprint import note_fingerprint
from askodemo.study.optimizer import Optimizer
from askodemo.user_warnings import warn

OUTDATE_CALL = 'optimizer.outdate("what has changed")'
ACCEPT_CALL = f'del optimizer.facts["{FINGERPRINT}"]'
_MOST_NAMED = 5


def resume(optimizer: Optimizer, command: Command) -> None:
    if changed := note_fingerprint(optimizer, digests(simulation_of(command))):
        more = f" and {len(changed) - _MOST_NAMED} more" * (len(changed) > _MOST_NAMED)
        warn(
            f"{', '.join(changed[:_MOST_NAMED])}{more} changed since this study's results were "
            f"computed, so its front may mix two models. If no result can differ, {ACCEPT_CALL}. "
            f"Otherwise stop and take the old ones off the front: {OUTDATE_CALL}"
        )
    if count := folders_of(command).clear_leftovers():
        logger.info("folders that a killed run left, now cleared or marked: %d", count)
