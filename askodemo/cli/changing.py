"""`withdraw`, `outdate` and `revise`: the commands for a study that changes."""

from argparse import Namespace

from askodemo.cli.console import say
from askodemo.cli.study_file import Study, read_study
from askodemo.errors import InvalidInput


def withdraw(options: Namespace) -> None:
    with _begun(read_study(options.study)).open("keep") as optimizer:
        change = optimizer.withdraw(options.ids, options.reason)
    if change is None:
        say("These results were withdrawn already.")
    else:
        say(
            f"{change} Use `askodemo tell` to correct, or `askodemo retry` to run again."
        )


def outdate(options: Namespace) -> None:
    with _begun(read_study(options.study)).open("keep") as optimizer:
        change = optimizer.outdate(options.reason)
        spent = optimizer.done
    advice = " The budget is spent: raise it to go on." if spent else ""
    say(f"{change} The old results go on guiding the search.{advice}")


def _begun(study: Study) -> Study:
    if not study.storage.exists():
        raise InvalidInput(f"{study.path} has no results yet, so there is nothing to change")
    return study
