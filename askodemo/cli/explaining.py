"""`predict` and `explain`: the commands that ask a model of the study."""

import io
import warnings
from argparse import Namespace
from collections.abc import Sequence

import numpy as np

import askodemo as ao
from askodemo.analysis.swings import Swings, one_at_a_time
from askodemo.analysis.uncertainty import fitted_objectives
from askodemo.analysis.wording import listed
from askodemo.cli.console import say, write
from askodemo.cli.named_values import named_params
from askodemo.cli.viewing import read_history
from askodemo.errors import InvalidInput
from askodemo.formats.output_file import write_bytes
from askodemo.formats.table import as_json, table_lines
from askodemo.plots.surrogate_plots import overview
from askodemo.space.problem import with_unit

_PICTURES = ".png", ".svg", ".pdf"
_MOST_GAPS_NAMED = 8


def predict(options: Namespace) -> None:
    history = read_history(options.study)
    params = named_params(options.point, "predict", history.problem.variables)
    predictions = history.surrogate().predict(params)
    if options.format == "json":
        plain = {
            n: ao.Prediction(*np.array(each).tolist())._asdict() for n, each in predictions.items()
        }
        write([as_json(plain), "\n"])
        return
    if arrays := [name for name, each in predictions.items() if np.ndim(each.mean)]:
        say(f"--format json has the values of {', '.join(arrays)} too.")
    predictions = {name: each for name, each in predictions.items() if name not in arrays}
    names = [with_unit(history.problem, n) if options.format == "table" else n for n in predictions]
    columns = zip(ao.Prediction._fields, zip(*predictions.values(), strict=True), strict=True)
    write(table_lines({"output": names, **dict(columns)}, options.format))
    say("From lower to upper is a 90% interval.")


def explain(options: Namespace) -> None:
    picture = options.output
    if picture is not None and picture.suffix.lower() not in _PICTURES:
        raise InvalidInput(f"-o {picture} must end in one of {', '.join(_PICTURES)}")
    history = read_history(options.study, picture)
    if (varied := one_at_a_time(history)) is not None:
        _show_swings(*varied, history.problem, options.format)
        _name_the_gaps(history, varied[0])
    else:
        fits = {name: history.uncertainty(name) for name in fitted_objectives(history.problem)}
        _show_importance(surrogate := history.surrogate(), fits, options.format)
    if picture is not None:
        surrogate = history.surrogate() if varied else surrogate
        # The plots would repeat the warnings above.
        with warnings.catch_warnings(
            action="default" if varied else "ignore", category=UserWarning
        ):
            overview(surrogate).savefig(drawn := io.BytesIO(), format=picture.suffix[1:].lower())
        write_bytes(drawn.getvalue(), picture)
        say(f"Wrote {picture}.")


def _show_swings(centre: int, swings: Swings, problem: ao.Problem, format: str) -> None:
    if format == "json":
        write([as_json({"centre": centre, "swings": swings}), "\n"])
        return
    heading = "variable" if "variable" not in swings else "_variable"
    columns: dict[str, Sequence[object]] = {heading: list(next(iter(swings.values())))}
    for name, spans in swings.items():
        if format == "table":
            texts = [f"{low:.4g} to {high:.4g}" for low, high in spans.values()]
            columns[with_unit(problem, name)] = texts
        else:
            columns[f"lowest {name}"] = [low for low, _ in spans.values()]
            columns[f"highest {name}"] = [high for _, high in spans.values()]
    write(table_lines(columns, format))
    say(f"A row gives what each output came to, as that variable alone moved from design {centre}.")


def _name_the_gaps(history: ao.Results, centre: int) -> None:
    """A range looks harmless if the run at its far end has failed, or is still to come."""
    usual = history[centre].params[0]
    lacking = history[(history.origin == "planned") & (history.status != "done")]
    gaps = []
    for id, params in zip(lacking.ids, lacking.params, strict=True):
        moved = [f"{name} = {value}" for name, value in params.items() if value != usual[name]]
        gaps.append(f"design {id} ({', '.join(moved) or 'the centre'})")
    if gaps:
        say(f"The ranges leave out what has no result: {listed(gaps, _MOST_GAPS_NAMED)}.")


def _show_importance(surrogate: ao.Surrogate, fits: dict[str, ao.Uncertainty], format: str) -> None:
    with warnings.catch_warnings(record=True, action="always") as remarks:
        importance = surrogate.importance()
    accuracy = surrogate.accuracy()
    doubts = surrogate.doubts()
    if format == "json":
        found: dict[str, object] = {"accuracy": accuracy, "importance": importance}
        found["doubts"] = doubts
        if fits:
            found["intervals"] = {
                n: {k: v._asdict() for k, v in fit.items()} for n, fit in fits.items()
            }
            found["remarks"] = {name: list(fit.remarks) for name, fit in fits.items()}
        write([as_json(found), "\n"])
    else:
        variables = list(next(iter(importance.values())))
        digits = 2 + 14 * (format == "csv")
        heading = "variable" if "variable" not in importance else "_variable"
        columns: dict[str, Sequence[object]] = {heading: [*variables, "(accuracy)"]}
        for name, shares in importance.items():
            columns[name] = [round(each, digits) for each in (*shares.values(), accuracy[name])]
        write(table_lines(columns, format))
        say("A column gives each variable's share in an output, then R² on held-out results.")
    for name, fit in fits.items() if format == "table" else ():
        write([f"\nHow well {name} determines each variable:\n{fit}\n"])
    for remark in remarks:
        say(f"askodemo: warning: {remark.message}")
