"""What the plots share: their axes, their colours and their text."""

import reprlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from askodemo import checks
from askodemo.analysis.axis_labels import unit_and_aim
from askodemo.errors import InvalidInput, MissingName
from askodemo.extras import require
from askodemo.space.problem import Problem

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# From Okabe and Ito's palette for the colour-blind. Markers and dashes differ as well.
COLOURS = {
    "outdated": "#8c6d31",
    "coarse": "#009e73",
    "partial": "#56b4e9",
    "breaks a rule": "#000000",
    "out of bounds": "#cc79a7",
    "dominated": "#a9b2bc",
    "feasible": "#0072b2",
    "infeasible": "#d55e00",
    "front": "#0072b2",
}
_MOST_LEGEND_COLUMNS = 5


def axes_for(
    ax: "Axes | None", size: tuple[float, float] | None = None, solid: bool = False
) -> "Axes":
    """The user's axes, or new ones. Only with `solid` are they three-dimensional, or may be."""
    require("matplotlib", "plots")
    from matplotlib.axes import Axes

    if ax is None:
        figure = require("matplotlib.pyplot", "plots").figure(figsize=size, layout="constrained")
        new: Axes = figure.add_subplot(projection="3d" if solid else None)
        return new
    checks.instance(ax, Axes, "ax", "one matplotlib Axes or None")
    if ax.name == "3d" and not solid:
        raise InvalidInput("3-D axes can show only a front of three objectives; pass plain axes")
    return ax


def chosen_names(given: Iterable[str], known: Sequence[str], what: str) -> list[str]:
    names = checks.listed(given, what)
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise MissingName(
                f"{what} names {name!r}{checks.suggestion(name, known)}; "
                f"choose from {reprlib.repr(list(known))}"
            )
    if not names or len(set(names)) < len(names):
        raise InvalidInput(f"{what} must hold one or more names, each once, not {names!r}")
    return names


def literal(text: str) -> str:
    """Text that matplotlib does not read as a formula."""
    return text.replace("$", r"\$")


def axis_label(problem: Problem, name: str, gap: str = " ") -> str:
    remark = unit_and_aim(problem, name).replace(", ", f",{gap}")
    return literal(f"{name}{gap}({remark})" if remark else name)


def say(ax: "Axes", message: str) -> None:
    """Writes across the middle of the axes."""
    frame = {"facecolor": "white", "edgecolor": "0.8", "alpha": 0.9, "boxstyle": "round"}
    ax.annotate(message, (0.5, 0.5), xycoords="axes fraction", ha="center", va="center", bbox=frame)


def legend_above(ax: "Axes", handles: "Sequence[Artist]") -> None:
    """Outside the axes, where it hides no data. The last drawn comes first."""
    from matplotlib.transforms import ScaledTranslation

    if len(handles) > 1:
        # A long legend would cover a remark on the left, so it moves up by a line, in inches.
        lift = 0.22 if ax.get_title("left") and len(handles) > 2 else 0
        ax.legend(
            handles=handles[::-1],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            bbox_transform=ax.transAxes + ScaledTranslation(0, lift, ax.figure.dpi_scale_trans),
            ncols=min(len(handles), _MOST_LEGEND_COLUMNS),
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
            columnspacing=1.2,
            handletextpad=0.4,
        )
