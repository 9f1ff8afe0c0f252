"""The command line: its commands and options, and the exit code for whatever stops one."""

import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import askodemo as ao
from askodemo.cli import (
    checking,
    console,
    exchanging,
    explaining,
    reporting,
    rerunning,
    scaffold,
    simulating,
    study_status,
    viewing,
)
from askodemo.errors import AskodemoError, InvalidInput, MissingExtra
from askodemo.formats import numerals
from askodemo.formats.table import FORMATS

SUCCESS = 0
FAILED_RUN = 1
BAD_INPUT = 2
INTERRUPTED = 130

_STUDY = "the study file"
_STUDY_OR_STORAGE = "the study file or its .db"


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command line, by default that of this process. Returns the exit code."""
    try:
        with console.attached():
            options = parse(sys.argv[1:] if arguments is None else arguments)
            options.command(options)
    except BrokenPipeError:
        # The reader has all that it wants, as after `| head`.
        _drop_unwritten_output()
    except KeyboardInterrupt:
        console.say("askodemo: interrupted")
        return INTERRUPTED
    except MemoryError as error:
        # The traceback holds on to what filled the memory.
        error.__traceback__ = error.__context__ = None
        console.say("askodemo: out of memory; free some, or tell a large file in parts")
        return FAILED_RUN
    except (AskodemoError, OSError) as error:
        console.say(
            "\n".join([console.reworded(f"askodemo: {error}"), *getattr(error, "__notes__", ())])
        )
        _drop_unwritten_output()
        return BAD_INPUT if isinstance(error, InvalidInput | MissingExtra) else FAILED_RUN
    return SUCCESS


def _drop_unwritten_output() -> None:
    """Python would try again as it exits, and complain."""
    try:
        console.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def parse(arguments: Sequence[str]) -> Namespace:
    """`command` in the result is the function to call with it."""
    parser = ArgumentParser(
        prog="askodemo",
        description="Optimize a simulator for several objectives, from one study file.",
        epilog="Begin with `askodemo init`. Exit codes: 0 success, 1 a failed run, 2 bad input, "
        "130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"askodemo {ao.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_commands(commands)
    if arguments and arguments[0] in commands.choices:
        # Only this way may results and ids follow an option, and it knows no subcommands.
        chosen: ArgumentParser = commands.choices[arguments[0]]
        return chosen.parse_intermixed_args(arguments[1:])
    return parser.parse_args(arguments or ["--help"])


def _add_commands(commands: Any) -> None:
    def add(
        function: Callable[[Namespace], None], summary: str, study: str = "", format: str = ""
    ) -> ArgumentParser:
        """Add a command. `study` describes its first argument, and `format` is its default."""
        command: ArgumentParser = commands.add_parser(
            function.__name__,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        command.set_defaults(command=function)
        if study:
            command.add_argument("study", metavar="STUDY", type=Path, help=study)
        if format:
            command.add_argument(
                "--format", choices=FORMATS, default=format, help=f"default: {format}"
            )
        return command

    command = add(scaffold.init, "write a study and a tiny simulator that run as they are")
    command.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path())
    command.add_argument(
        "--example",
        metavar="NAME",
        choices=scaffold.EXAMPLES,
        help=f"copy a study of a real solver instead: {', '.join(scaffold.EXAMPLES)}",
    )

    command = add(checking.check, "try the simulator once, and store nothing", _STUDY, "table")
    command.add_argument(
        "values", metavar="NAME=VALUE", nargs="*", default=[], help="variables to try it with"
    )
    command.add_argument(
        "--corners", action="store_true", help="also try the lowest and the highest values"
    )

    command = add(simulating.run, "run or resume the study, then print the front", _STUDY, "table")
    command.add_argument("--workers", metavar="N", type=_positive, help="evaluations at a time")
    command.add_argument(
        "--budget", metavar="N", type=_whole, help="the study's total, in place of the file's"
    )
    command.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    command.add_argument(
        "--accept-edits",
        action="store_true",
        help="the simulator's files have changed in a way that cannot change a result",
    )

    command = add(rerunning.rerun, "run one design again, and keep its files", _STUDY, "table")
    command.add_argument("id", metavar="ID", type=_whole, help="the design, as `pick` prints it")
    command.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="a new or empty folder"
    )

    command = add(exchanging.ask, "print candidates for a batch queue or a lab", _STUDY, "csv")
    command.add_argument(
        "fixed", metavar="NAME=VALUE", nargs="*", default=[], help="values that they must have"
    )
    which = command.add_mutually_exclusive_group()
    which.add_argument("-n", type=_positive, help="how many (default: 1)")
    which.add_argument(
        "--pending",
        action="store_true",
        help="print the open candidates again, and ask no new ones",
    )

    command = add(exchanging.tell, "take results from CSV files or from the arguments", _STUDY)
    command.add_argument(
        "results",
        metavar="FILE",
        nargs="*",
        default=[],
        help="CSV files, or - for standard input; with --id, results as NAME=VALUE",
    )
    command.add_argument("--id", type=_whole, help="the one candidate to answer")
    command.add_argument("--failed", metavar="REASON", help="with --id: it gave no result")

    command = add(exchanging.retry, "queue failed candidates again", _STUDY)
    command.add_argument(
        "ids",
        metavar="ID",
        type=_whole,
        nargs="*",
        default=[],
        help="failed or pending candidates (default: all that failed)",
    )

    command = add(exchanging.withdraw, "take wrong results out of the front and the search", _STUDY)
    command.add_argument("ids", metavar="ID", type=_whole, nargs="+", help="the wrong results")
    command.add_argument("--reason", metavar="TEXT", required=True, help="why, for the study's log")

    command = add(
        exchanging.outdate, "say that the simulator has changed since the results so far", _STUDY
    )
    command.add_argument("--reason", metavar="TEXT", required=True, help="what has changed")

    command = add(
        exchanging.revise, "keep the results after a change to the study file's problem", _STUDY
    )
    command.add_argument(
        "earlier",
        metavar="NAME=VALUE",
        nargs="*",
        default=[],
        help="the value that each new variable had so far, the former name of a renamed one, "
        "or the value at which a removed one stays",
    )

    command = add(
        study_status.status,
        "show the progress, what is running, and failures by reason",
        _STUDY_OR_STORAGE,
        "table",
    )
    command.add_argument("--watch", action="store_true", help="refresh it, until Ctrl-C")

    command = add(
        viewing.front,
        "print the feasible designs that no other dominates",
        _STUDY_OR_STORAGE,
        "table",
    )
    _several(
        command,
        "--epsilon",
        "NAME=SIZE",
        "keep one design in each box of this size; a bare number serves every objective",
    )

    command = add(viewing.pick, "choose one design from the front", _STUDY_OR_STORAGE, "table")
    _several(
        command,
        "--weights",
        "NAME=WEIGHT",
        "how much each objective matters (default: all alike); one left out only breaks ties",
    )
    _several(command, "--at-least", "NAME=LIMIT", "first drop the designs below these limits")
    _several(command, "--at-most", "NAME=LIMIT", "first drop the designs above these limits")

    command = add(
        explaining.predict,
        "estimate the outputs of a design that was not run",
        _STUDY_OR_STORAGE,
        "table",
    )
    command.add_argument("point", metavar="NAME=VALUE", nargs="+", help="each active variable")

    command = add(
        explaining.explain,
        "show which variables matter for each output",
        _STUDY_OR_STORAGE,
        "table",
    )
    command.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="also draw it, as .png, .svg or .pdf"
    )

    command = add(viewing.export, "print the whole history", _STUDY_OR_STORAGE)
    command.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="write here, not to standard output"
    )
    command.add_argument("--format", choices=FORMATS, help="default: csv, or json for a FILE.json")

    command = add(
        reporting.report, "write an interactive page that works offline", _STUDY_OR_STORAGE
    )
    command.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        default=Path("report.html"),
        help="default: report.html",
    )
    command.add_argument("--title", help="the page's heading (default: from the study's name)")
    command.add_argument(
        "--watch", action="store_true", help="keep the page up to date, until Ctrl-C"
    )
    command.add_argument(
        "--no-explain",
        dest="explain",
        action="store_false",
        help="leave out which variables matter, which takes seconds for each output",
    )


def _several(command: ArgumentParser, option: str, form: str, help: str) -> None:
    command.add_argument(option, metavar=form, nargs="+", action="extend", default=[], help=help)


def _whole(text: str, at_least: int = 0) -> int:
    numeral = numerals.parse(text, underscores=True)
    if numeral and numeral.value.is_integer() and numeral.value >= at_least:
        return int(numeral.value)
    raise ArgumentTypeError(f"needs a whole number from {at_least} up, not {text!r}")


_positive = partial(_whole, at_least=1)
