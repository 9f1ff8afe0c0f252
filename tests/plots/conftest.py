import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from tests.plots import studies

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def beam():
    return studies.beam()


@pytest.fixture
def texts():
    """Draws the figure, and returns the text in it."""

    def drawn(ax):
        ax.figure.canvas.draw()
        return [text.get_text() for text in ax.figure.findobj(Text) if text.get_visible()]

    return drawn
