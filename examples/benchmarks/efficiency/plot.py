"""Draws the gap against the evaluations: askodemo as measured, beside the peers as stored.

python -m examples.benchmarks.efficiency.plot --results efficiency.jsonl
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure

from ..jobs import Record, read_records
from .measure import BUDGETS, medians, stored_means
from .peers import PEERS
from .score import STORED, is_two_objective


def measured_curve(
    records: Sequence[Record], optimizer: str, problems: Sequence[str]
) -> dict[int, float]:
    """The mean gap, one ask at a time, at each budget where all the problems were measured."""
    runs = [run for run in records if run["optimizer"] == optimizer and run["batch"] == 1]
    curve = {}
    for budget in sorted({run["budget"] for run in runs}):
        gaps = medians((run for run in runs if run["budget"] == budget), "gap")
        if gaps.keys() >= set(problems):
            curve[budget] = geometric_mean(gaps[problem] for problem in problems)
    return curve


def draw(records: Sequence[Record], optimizers: Sequence[str]) -> Figure:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    groups = {
        "All twelve problems": list(STORED),
        "The seven with two objectives": list(filter(is_two_objective, STORED)),
    }
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, problems) in zip(panels, groups.items(), strict=True):
        for optimizer, line in zip(optimizers, ("-", "--", ":", "-."), strict=False):
            curve = measured_curve(records, optimizer, problems)
            style = {"color": "black", "linestyle": line, "linewidth": 2, "marker": "o"}
            axes.plot(list(curve), list(curve.values()), label=f"askodemo {optimizer}", **style)
        stored = {budget: stored_means(problems, budget) for budget in BUDGETS}
        for peer, marker in zip(PEERS, "xv^<>sDP*", strict=True):
            curve = {budget: means[peer] for budget, means in stored.items() if peer in means}
            label = peer if curve else None
            axes.plot(list(curve), list(curve.values()), label=label, linewidth=1, marker=marker)
        axes.set(title=title, xscale="log", yscale="log", xlabel="evaluations")
        axes.set_xticks(BUDGETS, [f"{budget:,}" for budget in BUDGETS])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("gap to the reference hypervolume (lower is better)")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside right center")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--optimizers", nargs="+", default=["auto"], help="at most four")
    parser.add_argument("--results", type=Path, default=Path("efficiency.jsonl"))
    parser.add_argument("--figure", type=Path, default=Path("efficiency.png"))
    options = parser.parse_args()
    if len(options.optimizers) > 4:
        parser.error("at most four optimizers fit in one figure")
    records = read_records(options.results)
    for optimizer in options.optimizers:
        if not measured_curve(records, optimizer, list(filter(is_two_objective, STORED))):
            parser.error(f"{options.results} has no full set of runs of {optimizer}; measure first")
    draw(records, options.optimizers).savefig(options.figure, dpi=120)
    print(f"Saved {options.figure}")


if __name__ == "__main__":
    main()
