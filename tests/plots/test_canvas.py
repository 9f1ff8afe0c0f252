"""What holds for all three plots."""

import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import askodemo as ao
from askodemo import plots
from tests.plots.studies import told

every_plot = pytest.mark.parametrize("plot", [plots.front, plots.parallel, plots.progress])


@every_plot
def test_draws_on_the_given_axes_and_opens_no_figure(plot, beam):
    ax = Figure().subplots()
    assert plot(beam, ax) is ax
    assert ax.has_data()
    assert not pyplot.get_fignums()


@every_plot
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "There are no evaluations"),
        ([7, 8], "Every evaluation failed"),
        ([7, 10], "There are no results yet"),
        ([6, 7], "No result is feasible"),
        ([11], "No result lies within the bounds"),
    ],
)
def test_says_why_there_is_no_front(plot, beam, texts, rows, message):
    assert message in texts(plot(beam[np.array(rows, dtype=int)]))


@every_plot
def test_a_single_result_is_drawn(plot, beam, texts):
    ax = plot(beam[0])
    assert texts(ax)
    assert np.isfinite(ax.dataLim.get_points()).all()


@every_plot
def test_names_are_not_read_as_formulas(plot):
    results = told([[1, 2], [2, 1]], {r"cost $\oops$": "min", "in $ or US$": "min"})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        svg = io.StringIO()
        plot(results).figure.savefig(svg, format="svg")
    assert r"cost $\oops$" in svg.getvalue()
    assert "in $ or US$" in svg.getvalue()


@every_plot
def test_wrong_arguments_are_named(plot, beam):
    with pytest.raises(ao.WrongType, match=r"optimizer\.history\(\)"):
        plot(beam.objectives)
    with pytest.raises(ao.WrongType, match="one matplotlib Axes"):
        plot(beam, Figure().subplots(2))
    with pytest.raises(ao.InvalidInput, match="plain axes"):
        plot(beam, Figure().add_subplot(projection="3d"))


@every_plot
def test_a_missing_extra_gives_the_install_command(plot, beam, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ao.MissingExtra, match=r'pip install "askodemo\[plots\]"'):
        plot(beam)


def test_importing_loads_no_charting_library():
    code = (
        "import sys, askodemo.plots, askodemo.report;"
        "print([name for name in ('matplotlib', 'plotly', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
