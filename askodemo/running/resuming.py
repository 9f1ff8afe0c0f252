"""What a run looks into before it starts a command: a changed simulator, and leftover folders."""

from askodemo.running.progress import logger
from askodemo.simulators.command import Command, folders_of, simulation_of
from askodemo.simulators.digests import digests
from askodemo.study.fingerprint import warn_if_changed
from askodemo.study.optimizer import Optimizer


def resume(optimizer: Optimizer, command: Command) -> None:
    warn_if_changed(optimizer, digests(simulation_of(command)))
    if count := folders_of(command).clear_leftovers():
        logger.info("folders that a killed run left, now cleared or marked: %d", count)
