"""`report`: the study as a web page, once or for as long as it is watched."""

import contextlib
import time
from argparse import Namespace

import attrs

import askodemo as ao
from askodemo.analysis.results import columns_of
from askodemo.cli.console import say, until_stopped
from askodemo.cli.viewing import read_history
from askodemo.errors import AskodemoError, InvalidInput
from askodemo.report.page import LiveReport

_SHORTEST_PAUSE_SECONDS = 1.0
# The simulations need the machine, so the watch works for a fifth of the time at most.
_PAUSE_FOR_EACH_SECOND_OF_WORK = 4
# A page takes the watch for dead after this many of its usual rounds. A guess.
_SILENT_ROUNDS = 10


def report(options: Namespace) -> None:
    title = options.title or f"Optimization report: {options.study.stem}"
    history = read_history(options.study, options.output)
    if not options.watch:
        ao.write_report(history, options.output, title=title, explain=options.explain)
    elif options.output.exists() and not options.output.is_file():
        raise InvalidInput(f"--watch rewrites a file, and -o {options.output} is none; name one")
    else:
        with contextlib.closing(LiveReport(options.output, title, options.explain)) as live:
            live.update(history)
            live.confirm(_SILENT_ROUNDS * _SHORTEST_PAUSE_SECONDS)
            watch = _Watch(options, live, content_of(history))
            with until_stopped():
                say(f"Wrote {options.output}, and watching {options.study}. Ctrl-C ends it.")
                watch.forever()
            # The last results may have come in since the last look.
            watch.look()
    say(f"Wrote {options.output}.")


@attrs.define
class _Watch:
    options: Namespace
    live: LiveReport
    shown: object
    trouble: str | None = None
    longest: float = 0.0
    """The seconds that the slowest look took."""

    def forever(self) -> None:
        work = 0.0
        while True:
            time.sleep(pause_after(work))
            start = time.process_time()
            self.look()
            work = time.process_time() - start

    def look(self) -> None:
        """Trouble may pass, as with a half-edited study file, so it is said once and borne."""
        start = time.monotonic()
        try:
            history = read_history(self.options.study, quiet=True)
            if (content := content_of(history)) != self.shown:
                self.live.update(history)
            self.shown = content
            self.trouble = None
            self.longest = max(self.longest, time.monotonic() - start)
            self.live.confirm(_SILENT_ROUNDS * (_SHORTEST_PAUSE_SECONDS + self.longest))
        except (AskodemoError, OSError) as error:
            if str(error) != self.trouble:
                say(f"askodemo: warning: {self.options.output} is not up to date: {error}")
            self.trouble = str(error)


def pause_after(work: float) -> float:
    return max(_SHORTEST_PAUSE_SECONDS, _PAUSE_FOR_EACH_SECOND_OF_WORK * work)


def content_of(history: ao.Results) -> object:
    """Equal for two histories that give the same page. NaN equals itself only as text."""
    rows = hash(repr(columns_of(history)))
    return (
        rows,
        repr(history.problem),
        history.budget,
        history.changes,
        history.start_names,
        history.warnings,
    )
