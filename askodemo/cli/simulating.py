"""`run`: evaluates candidates with the simulator of the study file."""

import contextlib
import math
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import attrs

import askodemo as ao
from askodemo.cli.console import counted, say, shell_word
from askodemo.cli.study_file import Study, read_study
from askodemo.cli.viewing import compare_with_starts, show_front, show_runs
from askodemo.errors import EvaluationFailed, InvalidInput, StudyInUse
from askodemo.extras import require
from askodemo.running.backends import ids_with_jobs
from askodemo.running.edits import fingerprint
from askodemo.running.stops import Stop
from askodemo.study.facts import FINGERPRINT
from askodemo.study.fingerprint import ACCEPT_CALL, OUTDATE_CALL


def run(options: Namespace) -> None:
    study = read_study(options.study)
    command, simulator = study.command()
    budget = study.budget if options.budget is None else options.budget
    if not (study.problem.objectives or study.plan or study.starts or study.storage.exists()):
        raise InvalidInput(f"{study.path} has nothing to run; add [objectives] or a [plan]")
    if budget is None and study.problem.objectives and not (study.plan or study.stops):
        raise InvalidInput(
            f"{study.path} has no budget; put budget = 200 at its top, or use --budget"
        )
    stop = _FirstStop(
        [
            ("the simulator was edited", _when_edited(study.path, command)),
            *(study.stops.started() if study.stops else ()),
        ]
    )
    with contextlib.ExitStack() as stack:
        executor, threads = (
            stack.enter_context(_cluster(options.dask)) if options.dask else (None, 1)
        )
        try:
            optimizer = stack.enter_context(study.prepared("retry", budget))
        except StudyInUse:
            raise StudyInUse(
                f"{study.path} is running in another process; `askodemo status` shows how far"
            ) from None
        if options.accept_edits:
            optimizer.facts.pop(FINGERPRINT, None)
        stack.enter_context(_advice_for_the_shell(study.path))
        if was_done := optimizer.done and not ids_with_jobs(optimizer):
            more = "raise the budget" if study.problem.objectives else "add [objectives]"
            say(f"Nothing is left to run. To go on, {more} or use `askodemo retry`.")
        try:
            ao.run(
                optimizer,
                command,
                workers=options.workers or simulator.workers or threads,
                executor=executor,
                retries=simulator.retries,
                stop=stop,
                failure_streak=simulator.failure_streak,
            )
        except KeyboardInterrupt:
            say("Every result so far is stored. The same command goes on from here.")
            raise
        history = optimizer.history()
        waiting = len(optimizer.pending)
        ending = stop.reason or _ending(study, history, budget)
    if waiting:
        say(f"Waiting for `tell`: {counted(waiting, 'candidate')}; `ask --pending` lists them.")
    failed = history[history.status == "failed"]
    if len(failed) and "done" not in history.status:
        raise EvaluationFailed(
            "every evaluation failed. Fix the cause, then use `askodemo retry` and run again. "
            f"The first, candidate {failed.ids[0]}:\n{failed.reason[0]}"
        )
    front = history.nondominated()
    if study.problem.objectives:
        show_front(front, options.format)
    else:
        show_runs(history[(history.status == "done") & (history.outdated == 0)], options.format)
    if ending and not was_done:
        say(f"The run has stopped: {ending}.")
    compare_with_starts(front, history)
    for finding in history.findings():
        say(finding)


@attrs.define
class _FirstStop:
    """A `stop` that is true once any of several is, and then has that one's reason."""

    _stops: list[tuple[str, Stop]]
    reason: str | None = None

    def __call__(self, optimizer: ao.Optimizer) -> bool:
        self.reason = next((reason for reason, stop in self._stops if stop(optimizer)), None)
        return self.reason is not None


def _ending(study: Study, history: ao.Results, budget: int | None) -> str:
    """Say why nothing is left to ask."""
    if not study.problem.objectives:
        return "the plan is complete. `askodemo explain` shows which variables matter"
    left = math.inf if history.budget is None else round(history.budget - history.costs.sum(), 9)
    if left >= len(study.problem.constants.scenarios):
        return "every design has been run"
    if budget is None and {*history.origin} <= {"planned", "enqueued", "added"}:
        return "the plan is complete. With a budget, a search goes on from it"
    if left >= 1:
        return f"what is left of the budget of {history.budget} cannot complete another design"
    return f"the budget of {history.budget} is spent"


def _when_edited(study: Path, command: "ao.Command") -> Callable[[ao.Optimizer], bool]:
    """Return a `stop` that is true once the study file describes another simulator."""
    text = study.read_bytes()

    def edited(_: ao.Optimizer) -> bool:
        nonlocal text
        # A file that is half written or faulty describes none.
        with contextlib.suppress(InvalidInput, OSError):
            if (latest := study.read_bytes()) != text:
                text = latest
                if fingerprint(read_study(study).command()[0]) != fingerprint(command):
                    say(f"The simulator in {study} has changed. Run again to go on with it.")
                    return True
        return False

    return edited


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on a Dask scheduler, and how many threads its workers have now."""
    distributed = require("distributed", "dask")
    try:
        # A client that fails on its address hangs for a minute as it is collected.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, set_as_default=False)
    except ValueError as error:
        raise InvalidInput(f"--dask takes an address such as tcp://host:8786: {error}") from None
    except OSError as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            say(f"Waiting for the first worker of {address}.")
            # A cluster that scales from zero starts a worker only once it has a task.
            client.submit(int, pure=False).result()
        yield client.get_executor(), max(sum(client.nthreads().values()), 1)


@contextlib.contextmanager
def _advice_for_the_shell(study: Path) -> Iterator[None]:
    """The warning about a changed simulator names commands here, not Python calls."""
    show = warnings.showwarning
    command = f'askodemo outdate {shell_word(study)} --reason "what has changed"'

    def show_reworded(message: Warning | str, *rest: Any) -> None:
        text = str(message).replace(ACCEPT_CALL, "run once with --accept-edits")
        show(text.replace(OUTDATE_CALL, command), *rest)

    with warnings.catch_warnings():
        warnings.showwarning = show_reworded  # type: ignore[assignment]
        yield
