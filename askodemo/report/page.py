"""Puts the page together: summary, data, scripts and the charting library."""

import html
import json
import os
import string
from importlib import resources

from askodemo.analysis.results import Results
from askodemo.analysis.standing import check_results, standings
from askodemo.errors import WrongType
from askodemo.extras import require
from askodemo.formats.output_file import write_text
from askodemo.report import summary
from askodemo.report.chart_data import chart_data

# They share one scope, in this order.
_SCRIPTS = ("study", "text", "charts", "front", "progress", "parallel", "limits", "table", "start")


def write_report(
    results: Results, path: str | os.PathLike[str], *, title: str = "Optimization report"
) -> None:
    """Writes one HTML file with a summary, charts and a table of `results`, usually the history."""
    check_results(results)
    if not isinstance(title, str):
        raise WrongType(f"title must be text, not {title!r}")
    plotly = require("plotly.offline", "report").get_plotlyjs()
    masks = standings(results)
    study = json.dumps(chart_data(results, masks), allow_nan=False)
    page = string.Template(_asset("page.html")).substitute(
        title=html.escape(title),
        verdict=summary.verdict(results, masks),
        counts=summary.counts(results, masks),
        compromise=summary.compromise(results, masks),
        failures=summary.failures(results),
        problem=summary.problem_tables(results, masks),
        # No text may end the script element that holds it.
        study=study.replace("<", "\\u003c"),
        style=_asset("page.css"),
        plotly=plotly,
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    write_text([page], path)


def _asset(name: str) -> str:
    return (resources.files("askodemo.report") / "assets" / name).read_text(encoding="utf-8")
