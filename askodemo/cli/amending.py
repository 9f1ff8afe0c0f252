"""`withdraw`, `outdate` and `revise`: the commands for a study that changes."""

from argparse import Namespace

import askodemo as ao
from askodemo.cli.console import say
from askodemo.cli.named_values import named_texts, value_of
from askodemo.cli.study_file import Study, read_study, storage_as_input
from askodemo.errors import InvalidInput
from askodemo.study.revised_points import is_former_name


def withdraw(options: Namespace) -> None:
    with _begun(read_study(options.study)).open("keep") as optimizer:
        change = optimizer.withdraw(options.ids, options.reason)
    if change is None:
        say("These results were withdrawn already.")
    else:
        say(f"{change} Use `askodemo tell` to correct, or `askodemo retry` to run again.")


def outdate(options: Namespace) -> None:
    with _begun(read_study(options.study)).open("keep") as optimizer:
        change = optimizer.outdate(options.reason)
        spent = optimizer.done
    advice = " The budget is spent: raise it to go on." if spent else ""
    say(f"{change} The old results go on guiding the search.{advice}")


def revise(options: Namespace) -> None:
    study = _begun(read_study(options.study))
    with storage_as_input():
        old, new = ao.load(study.storage).problem.variables, study.problem.variables
        variables, earlier = {**old, **new}, dict[str, object]()
        for name, text in named_texts(options.earlier, "revise", variables).items():
            renamed = is_former_name(text, variables[name], old.keys() - new.keys())
            earlier[name] = text if renamed else value_of(text, name, variables[name])
        change = ao.revise(study.storage, study.problem, earlier=earlier)
    say(f"{study.storage} has this problem already." if change is None else str(change))


def _begun(study: Study) -> Study:
    if not study.storage.exists():
        raise InvalidInput(f"{study.path} has no results yet, so there is nothing to change")
    return study
