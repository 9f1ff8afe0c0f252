"""A report that an open browser follows while it is rewritten.

A page from file:// cannot fetch anything, but it can load a script. So a script of one line lies
beside the report and names its latest edition. The page loads it every few seconds.
"""

import contextlib
import time
import urllib.parse
from pathlib import Path

from askodemo.analysis.results import Results
from askodemo.formats.output_file import write_text
from askodemo.report.page import Live, page_text


class LiveReport:
    def __init__(self, path: Path, title: str, explain: bool) -> None:
        self._path, self._title, self._explain = path, title, explain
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
        write_text([f"window.latestEdition = {self._edition};\n"], self._beacon)

    def close(self) -> None:
        """Leaves an ordinary report, which can be passed on."""
        try:
            if self._finished_page is not None:
                write_text([self._finished_page], self._path)
        finally:
            with contextlib.suppress(FileNotFoundError):
                self._beacon.unlink()
