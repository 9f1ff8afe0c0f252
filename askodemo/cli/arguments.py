"""The commands and their options."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import askodemo as ao
from askodemo.cli import (
    amending,
    checking,
    exchanging,
    explaining,
    reporting,
    scaffold,
    simulating,
    viewing,
)
from askodemo.formats import numerals
from askodemo.formats.table import FORMATS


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

    def add(function: Callable[[Namespace], None], summary: str) -> ArgumentParser:
        command = commands.add_parser(
            function.__name__,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        command.set_defaults(command=function)
        return command

    init = add(scaffold.init, "write a study and a tiny simulator that run as they are")
    init.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path())
    init.add_argument(
        "--example",
        metavar="NAME",
        choices=scaffold.EXAMPLES,
        help=f"copy a study of a real solver instead: {', '.join(scaffold.EXAMPLES)}",
    )
    _check(add(checking.check, "try the simulator once, and store nothing"))
    _run(add(simulating.run, "run or resume the study, then print the front"))
    _ask(add(exchanging.ask, "print candidates for a batch queue or a lab"))
    _tell(add(exchanging.tell, "take results from CSV files or from the arguments"))
    _retry(add(exchanging.retry, "queue failed candidates again"))
    _withdraw(add(amending.withdraw, "take wrong results out of the front and the search"))
    _outdate(add(amending.outdate, "say that the simulator has changed since the results so far"))
    _revise(add(amending.revise, "keep the results after a change to the study file's problem"))
    _status(add(viewing.status, "show the progress, and failures by reason"))
    _front(add(viewing.front, "print the feasible designs that no other dominates"))
    _pick(add(viewing.pick, "choose one design from the front"))
    _predict(add(explaining.predict, "estimate the outputs of a design that was not run"))
    _explain(add(explaining.explain, "show which variables matter for each output"))
    _export(add(viewing.export, "print the whole history"))
    _report(add(reporting.report, "write an interactive page that works offline"))
    if arguments and arguments[0] in commands.choices:
        # Only this way may results and ids follow an option, and it knows no subcommands.
        chosen: ArgumentParser = commands.choices[arguments[0]]
        return chosen.parse_intermixed_args(arguments[1:])
    return parser.parse_args(arguments or ["--help"])


def _check(command: ArgumentParser) -> None:
    _study_file(command)
    command.add_argument(
        "values", metavar="NAME=VALUE", nargs="*", default=[], help="variables to try it with"
    )
    command.add_argument(
        "--corners", action="store_true", help="also try the lowest and the highest values"
    )
    _format(command, "table")


def _run(command: ArgumentParser) -> None:
    _study_file(command)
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
    _format(command, "table")


def _ask(command: ArgumentParser) -> None:
    _study_file(command)
    which = command.add_mutually_exclusive_group()
    which.add_argument("-n", type=_positive, help="how many (default: 1)")
    which.add_argument(
        "--pending",
        action="store_true",
        help="print the open candidates again, and ask no new ones",
    )
    _format(command, "csv")


def _tell(command: ArgumentParser) -> None:
    _study_file(command)
    command.add_argument(
        "results",
        metavar="FILE",
        nargs="*",
        default=[],
        help="CSV files, or - for standard input; with --id, results as NAME=VALUE",
    )
    command.add_argument("--id", type=_whole, help="the one candidate to answer")
    command.add_argument("--failed", metavar="REASON", help="with --id: it gave no result")


def _retry(command: ArgumentParser) -> None:
    _study_file(command)
    command.add_argument(
        "ids",
        metavar="ID",
        type=_whole,
        nargs="*",
        default=[],
        help="failed or pending candidates (default: all that failed)",
    )


def _withdraw(command: ArgumentParser) -> None:
    _study_file(command)
    command.add_argument("ids", metavar="ID", type=_whole, nargs="+", help="the wrong results")
    command.add_argument("--reason", metavar="TEXT", required=True, help="why, for the study's log")


def _outdate(command: ArgumentParser) -> None:
    _study_file(command)
    command.add_argument("--reason", metavar="TEXT", required=True, help="what has changed")


def _revise(command: ArgumentParser) -> None:
    _study_file(command)
    command.add_argument(
        "earlier",
        metavar="NAME=VALUE",
        nargs="*",
        default=[],
        help="the value that each new variable had so far, the former name of a renamed one, "
        "or the value at which a removed one stays",
    )


def _status(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
    _format(command, "table")


def _front(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
    _several(
        command,
        "--epsilon",
        "NAME=SIZE",
        "keep one design in each box of this size; a bare number serves every objective",
    )
    _format(command, "table")


def _pick(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
    _several(
        command,
        "--weights",
        "NAME=WEIGHT",
        "how much each objective matters (default: all alike); one left out only breaks ties",
    )
    _several(command, "--at-least", "NAME=LIMIT", "first drop the designs below these limits")
    _several(command, "--at-most", "NAME=LIMIT", "first drop the designs above these limits")
    _format(command, "table")


def _predict(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
    command.add_argument("point", metavar="NAME=VALUE", nargs="+", help="each active variable")
    _format(command, "table")


def _explain(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
    command.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="also draw it, as .png, .svg or .pdf"
    )
    _format(command, "table")


def _export(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
    command.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="write here, not to standard output"
    )
    command.add_argument("--format", choices=FORMATS, help="default: csv, or json for a FILE.json")


def _report(command: ArgumentParser) -> None:
    _study_file_or_storage(command)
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


def _study_file(command: ArgumentParser) -> None:
    command.add_argument("study", metavar="STUDY", type=Path, help="the study file")


def _study_file_or_storage(command: ArgumentParser) -> None:
    command.add_argument("study", metavar="STUDY", type=Path, help="the study file or its .db")


def _format(command: ArgumentParser, default: str) -> None:
    command.add_argument("--format", choices=FORMATS, default=default, help=f"default: {default}")


def _several(command: ArgumentParser, option: str, form: str, help: str) -> None:
    command.add_argument(option, metavar=form, nargs="+", action="extend", default=[], help=help)


def _whole(text: str, at_least: int = 0) -> int:
    numeral = numerals.parse(text, underscores=True)
    if numeral and numeral.value.is_integer() and numeral.value >= at_least:
        return int(numeral.value)
    raise ArgumentTypeError(f"needs a whole number from {at_least} up, not {text!r}")


_positive = partial(_whole, at_least=1)
