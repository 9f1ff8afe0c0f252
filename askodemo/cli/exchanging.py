"""The commands that enter or amend results: ask, tell, retry, withdraw, outdate and revise."""

import os
import sys
from argparse import Namespace

import askodemo as ao
from askodemo.cli.console import counted, say, write
from askodemo.cli.named_values import named_params, named_texts, split_pairs, value_of
from askodemo.cli.study_file import Study, read_study, storage_as_input
from askodemo.errors import ConflictingResult, InvalidInput, UnknownCandidate
from askodemo.formats.decoding import read_bytes, read_stream
from askodemo.formats.records import Records, headings_for, read_records
from askodemo.formats.sheet import MOST_MEGABYTES, sheet_of_one_row
from askodemo.formats.table import table_lines
from askodemo.space.constants import SCENARIO
from askodemo.study.revised_points import is_former_name
from askodemo.study.telling import tell_records


def ask(options: Namespace) -> None:
    study = read_study(options.study)
    fixed = named_params(options.fixed, "ask", study.problem.variables)
    if fixed:
        if options.pending:
            raise InvalidInput("--pending prints every open candidate, so it takes no NAME=VALUE")
        ao.Optimizer(study.problem).ask(0, fixed=fixed)  # A wrong value must change nothing.
    if options.pending:
        with _open_if_stored(study) as optimizer:
            batch = optimizer.pending
    else:
        wanted = options.n or 1
        with study.prepared("keep", study.budget) as optimizer:
            batch = optimizer.ask(wanted, fixed=fixed)
        if len(batch) < wanted:
            say(
                f"Asked {len(batch)} of {wanted}: the budget is spent, or every point "
                f"{'with these values ' * bool(fixed)}has been asked. "
                "`askodemo status` shows which."
            )
    problem = study.problem
    names = [
        *problem.variables,
        *[SCENARIO] * bool(problem.scenarios),
        *problem.constants.settings[0],
    ]
    points = [{SCENARIO: candidate.scenario} | candidate.params for candidate in batch]
    columns = {name: [point[name] for point in points] for name in names}
    try:
        write(table_lines({"id": batch.ids.tolist(), **columns}, options.format, study.problem))
    except OSError as error:
        error.add_note("The candidates are stored; `askodemo ask --pending` prints them again.")
        raise


def tell(options: Namespace) -> None:
    study = read_study(options.study)
    if options.id is not None:
        _tell_one(study, options.id, options.results, options.failed)
        return
    if options.failed is not None:
        raise InvalidInput("--failed needs the --id of the candidate that failed")
    if not options.results:
        raise InvalidInput("give a CSV file, - for standard input, or --id 7 NAME=VALUE …")
    # Files are read before the study is locked, so a slow pipe keeps nobody waiting.
    files = [_records_in(name, study.problem) for name in options.results]
    with study.open("keep") as optimizer:
        say(str(tell_records(optimizer, files)))


def retry(options: Namespace) -> None:
    with _open_if_stored(read_study(options.study)) as optimizer, optimizer.transaction():
        history = optimizer.history()
        for id in options.ids:
            _require_no_result(history, id, "cannot be retried")
        failed = history.ids[(history.status == "failed") & (history.origin != "added")]
        ids = list(dict.fromkeys(options.ids)) or failed.tolist()
        optimizer.retry(ids)
    queued = f"Queued {counted(len(ids), 'candidate')} for the next `run` or `ask`."
    say(queued if ids else "No candidate has failed.")


def _tell_one(study: Study, id: int, arguments: list[str], reason: str | None) -> None:
    if bool(arguments) == (reason is not None):
        raise InvalidInput("--id takes either results as NAME=VALUE or --failed REASON")
    pairs = split_pairs(arguments, "--id")
    if reason is not None:
        pairs = [
            ("status", "failed"),
            ("reason", reason),
            *((name, "") for name in (*study.problem.outputs, *study.problem.curves)),
        ]
    sheet = sheet_of_one_row(
        [("id", str(id)), *pairs], "the arguments", headings_for(study.problem)
    )
    records = Records(sheet, study.problem, keep_others=True)
    with _open_if_stored(study) as optimizer, optimizer.transaction():
        if reason is not None or id >= len(optimizer.history()):
            _require_no_result(optimizer.history(), id, "cannot fail")
        told = tell_records(optimizer, [records])
    say(str(told))


def _records_in(name: str, problem: ao.Problem) -> Records:
    if name == "-":
        if sys.stdin is None:
            raise InvalidInput("standard input is closed; pipe a CSV file into it")
        name = "standard input"
        data = read_stream(sys.stdin.buffer, name, MOST_MEGABYTES)
        return read_records(data, name, problem)
    if "=" in name and not os.path.exists(name):
        raise InvalidInput(f"there is no file {name}; results as NAME=VALUE need an --id")
    return read_records(read_bytes(name, MOST_MEGABYTES), name, problem)


def require_known(history: ao.Results, id: int) -> None:
    if id >= len(history):
        known = (
            f"its ids end at {len(history) - 1}" if len(history) else "nothing has been asked yet"
        )
        raise UnknownCandidate(f"this study has no candidate {id}: {known}")


def _require_no_result(history: ao.Results, id: int, consequence: str) -> None:
    require_known(history, id)
    if history.status[id] == "done":
        raise ConflictingResult(f"candidate {id} has its result, so it {consequence}")


def _open_if_stored(study: Study) -> ao.Optimizer:
    """A study that has not begun is empty, and gets no file for being looked at."""
    return study.open("keep") if study.storage.exists() else ao.Optimizer(study.problem)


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
    if optimizer.problem.objectives:
        say(f"{change} The old results go on guiding the search.{advice}")
    else:
        say(f"{change} The next `run` or `ask` queues the plan anew.")


def revise(options: Namespace) -> None:
    study = _begun(read_study(options.study))
    with storage_as_input():
        old = ao.load(study.storage).problem.variables
        new = study.problem.variables
        variables = {**old, **new}
        earlier = dict[str, object]()
        texts = named_texts(
            options.earlier, "revise", [*variables, *[SCENARIO] * bool(study.problem.scenarios)]
        )
        if study.problem.scenarios and SCENARIO in texts:
            earlier[SCENARIO] = texts.pop(SCENARIO)
        for name, text in texts.items():
            renamed = is_former_name(text, variables[name], old.keys() - new.keys())
            earlier[name] = text if renamed else value_of(text, name, variables[name])
        change = ao.revise(study.storage, study.problem, earlier=earlier)
    say(f"{study.storage} has this problem already." if change is None else str(change))


def _begun(study: Study) -> Study:
    if not study.storage.exists():
        raise InvalidInput(f"{study.path} has no results yet, so there is nothing to change")
    return study
