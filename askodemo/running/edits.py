"""Notices that a command or its files have been edited, between runs or during one."""

from collections.abc import Collection, Sequence

import attrs

from askodemo.running.progress import logger
from askodemo.simulators.command import Command, folders_of, option_digests_of, simulation_of
from askodemo.simulators.digests import COMMAND, digests
from askodemo.study.candidate import Candidate
from askodemo.study.facts import FINGERPRINT
from askodemo.study.fingerprint import note_fingerprint, warn_of_change
from askodemo.study.optimizer import Optimizer
from askodemo.user_warnings import warn


def fingerprint(command: Command) -> dict[str, str]:
    return digests(simulation_of(command)) | option_digests_of(command)


class EditWatch:
    """Keeps a command's templates as they are on disk, and compares it with the study's."""

    def __init__(self, optimizer: Optimizer, command: Command) -> None:
        self._optimizer = optimizer
        self._simulation = simulation_of(command)
        self._command = command
        self._named: list[str] | None = None
        stored = optimizer.facts.get(FINGERPRINT, {})
        # Version 0.2 took no digests of these options, so they count as unchanged.
        options = option_digests_of(command)
        if COMMAND in stored and options.keys() - stored.keys():
            optimizer.facts[FINGERPRINT] = options | stored
        if count := folders_of(command).clear_leftovers():
            logger.info("folders that a killed run left, now cleared or marked: %d", count)

    def check(self, running: Collection[int], asked: Sequence[Candidate] = ()) -> None:
        """Look for edits, after `asked` were handed out and before they start.

        In that order, a candidate either gets the new text, or was asked before the edit and so
        before the `outdate` that follows it.
        """
        self._read_templates()
        found = fingerprint(self._command)
        if self._named == [] and self._optimizer.facts.get(FINGERPRINT) == found:
            return
        elsewhere = set(self._optimizer.detached.ids.tolist()) - {each.id for each in asked}
        named = self._named
        self._named = note_fingerprint(self._optimizer, found, [*running, *elsewhere])
        if self._named and self._named != named:
            warn_of_change(self._named)

    def _read_templates(self) -> None:
        inputs = self._simulation.inputs
        if edited := inputs.edited_templates():
            assert self._simulation.problem is not None
            trial = attrs.evolve(self._simulation, inputs=attrs.evolve(inputs, templates=edited))
            trial.check_placeholders(self._simulation.problem.variables)
            inputs.templates.update(edited)
            names = ", ".join(place.as_posix() for place in edited)
            warn(f"{names} was edited, and evaluations use the new text from now on")
