import html
import re
import sys

import pytest

import askodemo as ao
from askodemo.report import summary
from tests.plots import studies


def failure_rows(reasons):
    optimizer = ao.Optimizer(studies.BEAM, ao.eps_demo())
    for reason in reasons:
        optimizer.fail(optimizer.ask(), reason)
    markup = summary.failures(optimizer.history())
    return re.findall(r'<div>(?:<details><summary>|<em>)?([^<]*).*?"number">(\d+)', markup, re.S)


def test_failures_are_grouped_by_their_first_line_commonest_first():
    reasons = ["exit code 1", "exit code 2\nfolder: a", "exit code 2\nfolder: b", ""]
    assert failure_rows(reasons) == [
        ("exit code 2", "2"),
        ("exit code 1", "1"),
        ("no reason given", "1"),
    ]


@pytest.mark.parametrize(
    ("template", "particulars"),
    [
        ("diverged at t={} s in step 7", ["1e-07", "-0.25", "3"]),
        ("job {} was preempted", ["4411", "9f3ab2c1", "0b7e6c1a-55d2-4c1e-9a3b-7d2f0e1c4b5a"]),
        ("cannot open '{}': denied", ["/tmp/run-ab_c/mesh.msh", r"C:\runs\xy\mesh.msh", "a/b"]),
        ("exited with code 2: bad cell{}", ["17", "204"]),
        ("no <Mesh at {}>", ["0x7f3a", "0x7fbc"]),
    ],
)
def test_reasons_that_differ_only_in_a_number_an_id_or_a_path_are_one(template, particulars):
    rows = failure_rows([*map(template.format, particulars), "exited with code 3: bad cell17"])
    assert rows[0] == (html.escape(template.format("…")), str(len(particulars)))
    assert len(rows) == 2


def test_rare_reasons_are_summed():
    rows = failure_rows("abcdefghijklmnopqrst")
    assert len(rows) == 16
    assert rows[-1] == ("other reasons (5)", "5")


def test_a_stored_study_is_reported_and_never_overwritten(tmp_path):
    study = tmp_path / "beam.db"
    with ao.Optimizer(studies.BEAM, ao.eps_demo(), storage=study) as optimizer:
        optimizer.tell(optimizer.ask(), [1, 2, 3])
    with pytest.raises(ao.InvalidInput, match="is a study"):
        ao.write_report(ao.load(study), study)
    ao.write_report(ao.load(study), tmp_path / "beam.html")
    assert "One design is on the front" in (tmp_path / "beam.html").read_text(encoding="utf-8")


def test_bad_arguments_are_named_and_write_nothing(tmp_path):
    results, path = studies.beam(), tmp_path / "report.html"
    with pytest.raises(ao.WrongType, match=r"ao\.load"):
        ao.write_report("beam.db", path)
    with pytest.raises(ao.WrongType, match="path"):
        ao.write_report(results, 1)
    with pytest.raises(ao.WrongType, match="title"):
        ao.write_report(results, path, title=None)
    with pytest.raises(ao.StorageError, match=r"cannot write .*nowhere"):
        ao.write_report(results, tmp_path / "nowhere" / "report.html")
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ao.MissingExtra, match=r'plotly.*pip install "askodemo\[report\]"'):
        ao.write_report(studies.beam(), tmp_path / "report.html")
