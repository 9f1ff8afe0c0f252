"""`withdraw`, `outdate` and `revise`: the commands for a study that changes."""

from argparse import Namespace

import askodemo as ao
from askodemo.cli.console import say
from askodemo.cli.named_values import number, split_pairs
from askodemo.cli.study_file import Study, read_study, storage_as_input
from askodemo.errors import InvalidInput
from askodemo.formats.variable_cells import label_in
from askodemo.space.variables import Variable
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
        earlier = {
            name: text
            if name in new and is_former_name(text, new[name], old.keys() - new.keys())
            else _value(text, name, new.get(name, old.get(name)))
            for name, text in split_pairs(options.earlier, "revise")
        }
        change = ao.revise(study.storage, study.problem, earlier=earlier)
    say(f"{study.storage} has this problem already." if change is None else str(change))


def _value(text: str, name: str, variable: Variable | None) -> object:
    """`revise` itself refuses a name that is no variable."""
    if isinstance(variable, ao.Choice):
        try:
            return label_in(text, variable)
        except InvalidInput as error:
            raise InvalidInput(f"{name}: {error}") from None
    return text if variable is None else number(text, name)


def _begun(study: Study) -> Study:
    if not study.storage.exists():
        raise InvalidInput(f"{study.path} has no results yet, so there is nothing to change")
    return study
