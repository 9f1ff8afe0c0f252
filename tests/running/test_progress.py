import io
import logging
import os
import re
from types import SimpleNamespace

import pytest

import askodemo as ao
from askodemo.running import progress
from tests.running.studies import study


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def evaluate(candidate):
    return [candidate.id, -candidate.id / (candidate.id != 1)]


@pytest.mark.parametrize(
    ("stream", "asked", "drawn"),
    [
        (Terminal, None, True),
        (Notebook, None, True),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
        (Terminal, False, False),
    ],
)
def test_the_bar_is_drawn_for_those_who_watch(threads, monkeypatch, stream, asked, drawn):
    monkeypatch.setattr("sys.stderr", screen := stream())
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_DRAWS", 0)
    monkeypatch.setattr(progress, "SECONDS_FOR_EACH_ROW", 0)
    optimizer = study(5)
    optimizer.add([0, 0], [9, 9])
    ao.run(optimizer, lambda c: [c.id, -c.id / (c.id != 2)], executor=threads, progress=asked)
    text = screen.getvalue()
    if drawn:
        assert re.search(r" 60%.* 2 done, 1 running, 1 failed, front 2, \d:\d\d:\d\d left", text)
        assert re.search(r"100%.* 4 done, 0 running, 1 failed, front 4 *\n$", text)
    else:
        assert text == ""


@pytest.mark.parametrize(("size", "width"), [((0, 0), 80), ((30, 121), 120)])
def test_the_bar_fits_a_real_terminal_even_one_without_a_size(threads, monkeypatch, size, width):
    termios = pytest.importorskip("termios")
    reader, writer = os.openpty()
    termios.tcsetwinsize(writer, size)
    with open(reader, encoding="utf-8", newline="\n") as screen, open(writer, "w") as terminal:
        monkeypatch.setattr("sys.stderr", terminal)
        ao.run(study(1), evaluate, executor=threads)
        last = screen.readline().rstrip().rpartition("\r")[2]
    assert last.endswith("1 done, 0 running, 0 failed, front 1")
    assert len(last) == width


def test_without_a_budget_the_bar_only_counts(threads, monkeypatch):
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    ao.run(study(None), evaluate, executor=threads, stop=lambda o: len(o.history()) == 3)
    assert screen.getvalue().split("\r")[-1].strip() == "2 done, 0 running, 1 failed, front 2"


def test_otherwise_there_are_log_lines(threads, caplog):
    with caplog.at_level(logging.INFO, "askodemo"):
        ao.run(study(50), evaluate, executor=threads, progress=False)
    assert caplog.messages[-1] == "49 done, 0 running, 1 failed, front 49"
    assert any(line.startswith("candidate 1 failed: ZeroDivision") for line in caplog.messages)
    assert len(caplog.messages) < 10


def test_one_slow_count_does_not_freeze_the_bar(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"}), budget=30)
    history = optimizer.history

    def slow_history():
        clock.now += 2
        return history()

    shown = progress.Progress(SimpleNamespace(history=slow_history, budget=30), bar=True)
    shown.update(running=1)
    for candidate in optimizer.ask(20):
        optimizer.tell(candidate, [1.0])
    shown.stale = True
    shown.update(running=1)
    assert "20 done" in capsys.readouterr().err
    shown.close()
