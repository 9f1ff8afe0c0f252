"""`report --watch` and `explain -o`. The tests of the report show a browser following."""

import time
from pathlib import Path

from askodemo.cli.study_file import read_study


def test_a_watch_begins_before_the_study_and_outlasts_a_broken_file(cli, study, monkeypatch):
    text, page, pages = study.read_text(encoding="utf-8"), Path("report.html"), []

    def tell():
        with read_study(study).open("keep") as optimizer:
            optimizer.tell(optimizer.ask(), [1, 2])

    events = [
        lambda: study.write_text("budget = ", encoding="utf-8"),
        lambda: None,
        lambda: study.write_text(text, encoding="utf-8"),
        tell,
        lambda: None,
    ]

    def sleep(seconds):
        pages.append(page.read_text(encoding="utf-8"))
        if not events:
            raise KeyboardInterrupt
        events.pop(0)()

    monkeypatch.setattr(time, "sleep", sleep)
    assert cli("report", study, "--watch").err.count("is not up to date") == 1
    assert ["One design is on the front" in each for each in pages] == [False] * 4 + [True] * 2
    assert len(set(pages)) == 2
    assert "live.js" in pages[-1]
    assert "live.js" not in page.read_text(encoding="utf-8")
    assert not Path("report.html.live.js").exists()


def test_explain_draws_a_picture(cli, study):
    with read_study(study).open("keep", budget=200) as optimizer:
        batch = optimizer.ask(20)
        optimizer.tell(batch, batch.x + 1)
    assert ".png, .svg, .pdf" in cli("explain", study, "-o", "a.txt", code=2).err
    cli("explain", study, "-o", "a.svg")
    assert "predicted gain" in Path("a.svg").read_text(encoding="utf-8")
