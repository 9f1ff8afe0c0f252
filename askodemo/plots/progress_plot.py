"""Progress against evaluations."""

import textwrap
from typing import TYPE_CHECKING

from askodemo.analysis.progress_curve import progress_curve
from askodemo.analysis.results import Results
from askodemo.analysis.standing import check_results, standings, why_no_front
from askodemo.plots import canvas
from askodemo.space.per_objective import PerObjective

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def progress(
    results: Results,
    ax: "Axes | None" = None,
    *,
    reference: PerObjective | None = None,
    label: str | None = None,
) -> "Axes":
    """Draw the front's hypervolume against the evaluations spent.

    One reference point serves the whole curve, so it never falls. Above three objectives the
    curve is an estimate, and its axis says so. For one objective it is the best value so far.
    Only results that can reach the front raise it, and with a `Fidelity` the cost is in true runs.

    Args:
        results: Usually the whole history.
        ax: The axes to draw on. By default, those of a new figure.
        reference: The point that bounds the volume. The default lies just beyond the front and
            the median result. To compare runs, give each the same one, and the same axes.
        label: The curve's name in a legend.

    Returns:
        The axes.
    """
    check_results(results)
    masks = standings(results)
    curve = progress_curve(results, masks, reference)
    ax = canvas.axes_for(ax)
    earlier = len(ax.lines)
    (line,) = ax.plot(
        curve.evaluations,
        curve.values,
        drawstyle="steps-post",
        color=_COLOURS[earlier % len(_COLOURS)],
        linestyle=_DASHES[earlier % len(_DASHES)],
        marker="o" if len(curve.values) == 1 else "",
    )
    ax.set(xlabel=curve.spent_label, ylabel=canvas.literal(curve.label))
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    if curve.reference:
        note = canvas.literal(textwrap.fill(f"reference point: {curve.reference_text}", 80))
        if ax.get_title("right") not in ("", note):
            note = "the curves have different reference points"
        ax.set_title(note, loc="right", fontsize="small")
    if label is not None:
        line.set_label(canvas.literal(str(label)))
        ax.legend(frameon=False)
    if not len(curve.values) and not earlier:
        canvas.say(ax, why_no_front(results, masks))
    return ax
