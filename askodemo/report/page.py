"""Puts the page together: summary, data, scripts and the charting library."""

import contextlib
import html
import json
import os
import string
import time
import urllib.parse
from collections.abc import Callable
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from askodemo import checks
from askodemo.analysis.baselines import baselines
from askodemo.analysis.classification import check_results, standings
from askodemo.analysis.results import Results, by_design, findings_of
from askodemo.extras import require
from askodemo.formats.output_file import write_text
from askodemo.report import appendix, details, summary
from askodemo.report.chart_data import chart_data, progress_data
from askodemo.report.explanation import Explanation, explanation

# They share one scope, in this order.
_SCRIPTS = (
    *("live", "study", "text", "charts", "print", "front", "progress", "effects"),
    *("details", "parallel", "limits", "table", "start"),
)


class Live(NamedTuple):
    """The address of the script that names the latest edition, and this page's own edition."""

    beacon: str
    edition: int


def write_report(
    results: Results,
    path: str | os.PathLike[str],
    *,
    title: str = "Optimization report",
    explain: bool = True,
) -> None:
    """Write one HTML file with the findings, charts and a table of designs. It works offline.

    Args:
        results: Usually the whole history.
        path: The file. It appears whole or not at all.
        title: The page's heading. The date and a stored study's name stand below it.
        explain: Whether to say which variables matter and how. That fits a surrogate, which
            takes up to a few seconds for each output.

    Example:
        >>> import askodemo as ao
        >>> import tempfile
        >>> optimizer = ao.Optimizer(ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min"}))
        >>> optimizer.tell(optimizer.ask(), {"mass": 2.5})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ao.write_report(optimizer.history(), f"{folder}/beam.html", title="Beam")
    """
    check_results(results)
    checks.instance(title, str, "title", "text")
    checks.flag(explain, "explain")
    write_text([page_text(results, title, explain)(None)], path)


def page_text(results: Results, title: str, explain: bool) -> Callable[[Live | None], str]:
    """Analyses the study. The function that it returns gives the page, live or finished."""
    plotly = require("plotly.offline", "report").get_plotlyjs()
    # Progress counts runs. All else counts designs, which may have replicates or scenarios.
    run_masks = standings(results)
    designs = by_design(results)
    masks = standings(designs) if results.problem.noise or results.problem.scenarios else run_masks
    tally = masks | {name: run_masks[name] for name in ("withdrawn", "failed", "pending")}
    front = designs[masks["front"]]
    starts = baselines(results)
    found = findings_of(results)
    explained = explanation(results) if explain else Explanation()
    study = chart_data(designs, masks, starts) | {
        "progress": found and progress_data(results, run_masks, found.outlook),
        "explained": explained.charts,
        "details": details.details(designs, masks, starts),
        "scenarios": list(results.problem.scenarios),
    }
    parts = {
        "title": html.escape(title),
        "verdict": summary.verdict(designs, tally),
        "counts": summary.counts(results, tally),
        "findings": summary.findings(found),
        "answers": summary.answers(front, starts, found),
        "deciding": details.deciding_scenarios(results, front),
        "uncertainty": details.uncertainty(results, found is not None),
        "explanation": explained.markup,
        "failures": summary.failures(results),
        "warnings": appendix.warnings(results),
        "changes": appendix.changes(results),
        "problem": appendix.problem_tables(designs, masks),
        "terms": appendix.terms(results.problem, tally),
        "study": _script_data(study),
        "style": _asset("page.css"),
        "plotly": plotly,
        "script": "\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    }
    now = datetime.now()
    name = f"Study “{results.study_name}” · " if results.study_name else ""

    def page(live: Live | None) -> str:
        return string.Template(_asset("page.html")).substitute(
            parts,
            byline=html.escape(f"{name}{now.day} {now:%B %Y}" + f", {now:%H:%M}" * bool(live)),
            live=_script_data(live and live._asdict()),
            script_sources=" 'self' file:" if live else "",
        )

    return page


def _script_data(value: object) -> str:
    """As JSON in which no text can end the script element that holds it."""
    return json.dumps(value, allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (resources.files("askodemo.report") / "assets" / name).read_text(encoding="utf-8")


class LiveReport:
    """A report that an open browser follows while it is rewritten.

    A page from file:// cannot fetch anything, but it can load a script. So a script of one line
    lies beside the report and names its latest edition and the time. The page loads it every few
    seconds.
    """

    def __init__(self, path: Path, title: str, explain: bool) -> None:
        self._path = path
        self._title = title
        self._explain = explain
        self._beacon = path.with_name(f"{path.name}.live.js")
        self._edition = 0
        self._finished_page: str | None = None

    def update(self, results: Results) -> None:
        # From the clock, so that a page left open by an earlier watch follows this one too.
        self._edition = max(self._edition + 1, time.time_ns() // 10**6)
        live = Live(urllib.parse.quote(self._beacon.name, errors="surrogateescape"), self._edition)
        page = page_text(results, self._title, self._explain)
        self._finished_page = page(None)
        write_text([page(live)], self._path)

    def confirm(self, seconds: float) -> None:
        """Tell open pages that the latest edition is current, and how soon they will hear again."""
        now = time.time_ns() // 10**6
        news = {"edition": self._edition, "at": now, "patience": round(1000 * seconds)}
        write_text([f"window.watch = {json.dumps(news)};\n"], self._beacon)

    def close(self) -> None:
        """Leaves an ordinary report, which can be passed on."""
        try:
            if self._finished_page is not None:
                write_text([self._finished_page], self._path)
        finally:
            with contextlib.suppress(FileNotFoundError):
                self._beacon.unlink()
