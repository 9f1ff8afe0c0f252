"""Runs the paper's four variants on its seven problems, plain and shifted.

Prints the tables, draws the fronts, and exits with status 1 if a target is missed.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

import moocore
import numpy as np
from benchmarks.configurations import CONFIGURATIONS
from benchmarks.jobs import Record, positive, run_missing
from matplotlib.figure import Figure

import askodemo as ao
from askodemo import indicators
from askodemo.problems import NAMES, PaperProblem

VARIANTS = {
    "ε-ODEMO": ao.eps_odemo,
    "ε-DEMO": ao.eps_demo,
    "ε-OMOEA": ao.eps_omoea,
    "ε-MOEA": ao.eps_moea,
}
PROPOSED = "ε-ODEMO"
BUDGET = 20_000
BATCHES = (1, 50)

# The paper's Tables 3, 4, 5 and 7, in the order of NAMES.
PUBLISHED = {
    "gamma": {
        "ε-ODEMO": (0.000761, 0.000764, 0.000915, 0.000712, 0.000581, 0.004389, 0.020387),
        "ε-DEMO": (0.040202, 0.190147, 0.008754, 0.856829, 0.875253, 1.732468, 0.039879),
        "ε-OMOEA": (0.000721, 0.000760, 0.006453, 0.010389, 0.000618, 0.003790, 0.013768),
        "ε-MOEA": (0.020125, 0.034273, 0.005689, 8.137894, 0.675321, 7.789134, 0.063201),
    },
    "delta": {
        "ε-ODEMO": (0.360154, 0.276872, 0.534329, 0.354847, 0.204142),
        "ε-DEMO": (0.387340, 0.615820, 0.632701, 0.679368, 1.530470),
        "ε-OMOEA": (0.358369, 0.283013, 0.687538, 0.180321, 0.180214),
        "ε-MOEA": (0.364210, 0.402345, 0.673541, 0.927910, 0.795721),
    },
    "gd": {"ε-ODEMO": (0.00010, 0.00009, 0.00013, 0.00009, 0.00007)},
}
# The paper gives no IGD. These come from an earlier, separate implementation of ε-ODEMO,
# and fit reference points that are evenly spaced in f0, so `igd_by_f0` is compared with them.
EXPECTED_IGD = dict(
    zip(NAMES, (0.0039, 0.0048, 0.0046, 0.004, 0.0034, 0.0215, 0.0519), strict=True)
)
MOST_ABOVE_EXPECTED = 1.15
MOST_ABOVE_BEST_VARIANT = 1.10
FEWEST_MEMBERS = 80
TITLES = {"gamma": "γ", "igd": "IGD", "size": "Archive size", "delta": "Δ", "gd": "GD"}


def measure(
    algorithm: str, problem: str, shifted: bool, batch: int, budget: int, seeds: int, workers: int
) -> Record:
    case = PaperProblem(problem, shifted=shifted)
    recipe = (VARIANTS | CONFIGURATIONS)[algorithm](epsilon=case.epsilon)
    settings = {"budget": budget, "seeds": seeds, "workers": workers, "batch": batch}
    archives = ao.compare({algorithm: recipe}, {problem: case}, **settings).archives
    runs = enumerate(archives[algorithm, problem])
    return {"runs": [scores(archive.objectives, case, seed) for seed, archive in runs]}


def scores(members: np.ndarray, case: PaperProblem, seed: int) -> Record:
    front = case.reference_front
    record: Record = {
        "seed": seed,
        "gamma": indicators.gamma(members, front),
        "gd": indicators.gd(members, front),
        "igd": indicators.igd(members, front),
        "igd_by_f0": indicators.igd(members, evenly_in_f0(case)),
        "size": len(members),
    }
    if members.shape[1] == 2:
        record["delta"] = indicators.delta(members, front)
        record["delta_without_gaps"] = indicators.delta(members, front, count_gaps=False)
    if case.name == "dtlz7":
        # Each of the first two objectives is optimal in one interval on either side of 0.5.
        record["regions"] = len(np.unique(members[:, :2] > 0.5, axis=0))
    if seed == 0:
        record["members"] = members.round(5).tolist()
    return record


def evenly_in_f0(case: PaperProblem) -> np.ndarray:
    """The true front in even steps of f0, which gives a curve's steep parts little weight."""
    front = case.reference_front
    if front.shape[1] > 2:
        return front
    # ZDT6's front is a part of ZDT2's, where f0 is simply x0.
    plain = PaperProblem("zdt2" if case.name == "zdt6" else case.name)
    x = np.zeros((2000, len(plain.problem.variables)))
    x[:, 0] = np.linspace(front[0, 0], front[-1, 0], len(x))
    return moocore.filter_dominated(plain.evaluate(x))


def plan(options: argparse.Namespace) -> list[Record]:
    settings = [(PROPOSED, False, batch, options.seeds or 30) for batch in BATCHES]
    for variant, shifted in product(VARIANTS, (False, True)):
        if variant != PROPOSED or shifted:
            settings.append((variant, shifted, 1, options.seeds or 5))
    settings += [(name, True, 1, options.seeds or 5) for name in options.compare]
    jobs = [
        {"algorithm": algorithm, "problem": problem, "shifted": shifted, "batch": batch}
        | {"budget": options.budget, "seeds": seeds}
        for algorithm, shifted, batch, seeds in settings
        for problem in options.problems
    ]
    return sorted(jobs, key=lambda job: -job["batch"])  # The quick ones first.


def select(records: Iterable[Record], **wanted: object) -> list[Record]:
    return [record for record in records if wanted.items() <= record.items()]


def mean(records: Iterable[Record], field: str, **wanted: object) -> float:
    return fmean(record[field] for record in select(records, **wanted))


def distinct(records: Iterable[Record], field: str) -> list[str]:
    return list(dict.fromkeys(record[field] for record in records))


def published(field: str, algorithm: str, problem: str) -> float | None:
    return dict(zip(NAMES, PUBLISHED.get(field, {}).get(algorithm, ()), strict=False)).get(problem)


def number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}" if value >= 1e-4 else f"{value:.6f}"


def markdown(title: str, problems: Sequence[str], rows: dict[str, list[str]]) -> str:
    lines = [[title, *map(str.upper, problems)], ["---"] * (1 + len(problems))]
    lines += [[label, *cells] for label, cells in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def table(records: Sequence[Record], field: str, shifted: bool) -> str:
    """Means over the seeds, with the paper's figure in brackets where it has one."""
    runs = [run for run in select(records, shifted=shifted) if field in run]
    problems = distinct(runs, "problem")
    rows: dict[str, list[str]] = {}
    for algorithm, batch, problem in product(distinct(runs, "algorithm"), BATCHES, problems):
        if seeds := select(runs, algorithm=algorithm, batch=batch, problem=problem):
            cell = number(mean(seeds, field))
            if (field, problem) == ("delta", "zdt3"):
                cell += f", without gaps {number(mean(seeds, 'delta_without_gaps'))}"
            if not shifted and batch == 1 and (paper := published(field, algorithm, problem)):
                cell += f" ({number(paper)})"
            label = algorithm if batch == 1 else f"{algorithm}, {batch} at a time"
            rows.setdefault(label, []).append(cell)
    title = TITLES[field] + (", shifted" if shifted else "")
    return markdown(title, problems, rows) if rows else ""


def targets(records: Sequence[Record]) -> tuple[str, bool]:
    """A table of each target's figure on each problem, and whether all are met."""
    problems = distinct(records, "problem")
    rows: dict[str, list[str]] = {}
    verdicts = []

    def judge(label: str, figure: float, holds: Callable[[float], bool]) -> None:
        verdicts.append(holds(figure))
        text = f"{figure:.2f}" if isinstance(figure, float) else str(figure)
        cells = rows.setdefault(label, [""] * len(problems))
        cells[problems.index(problem)] = text if verdicts[-1] else f"**{text} missed**"

    for batch, problem in product(BATCHES, problems):
        runs = select(records, algorithm=PROPOSED, shifted=False, batch=batch, problem=problem)
        judge(
            f"{batch} at a time: γ / the paper's ≤ {MOST_ABOVE_EXPECTED}",
            mean(runs, "gamma") / published("gamma", PROPOSED, problem),
            lambda ratio: ratio <= MOST_ABOVE_EXPECTED,
        )
        judge(
            f"{batch} at a time: IGD by f0 / expected ≤ {MOST_ABOVE_EXPECTED}",
            mean(runs, "igd_by_f0") / EXPECTED_IGD[problem],
            lambda ratio: ratio <= MOST_ABOVE_EXPECTED,
        )
        judge(
            f"{batch} at a time: smallest archive ≥ {FEWEST_MEMBERS}",
            min(run["size"] for run in runs),
            lambda size: size >= FEWEST_MEMBERS,
        )
        if problem == "dtlz7":
            fewest = min(run["regions"] for run in runs)
            judge(f"{batch} at a time: fewest regions = 4", fewest, lambda regions: regions == 4)
    others = [name for name in distinct(records, "algorithm") if name not in VARIANTS]
    for name, problem in product(others, problems):
        runs = select(records, shifted=True, problem=problem)
        best = min(mean(runs, "igd", algorithm=variant) for variant in VARIANTS)
        judge(
            f"{name}, shifted: IGD / the best variant's ≤ {MOST_ABOVE_BEST_VARIANT}",
            mean(runs, "igd", algorithm=name) / best,
            lambda ratio: ratio <= MOST_ABOVE_BEST_VARIANT,
        )
    return markdown("Target", problems, rows), all(verdicts)


def draw(records: Sequence[Record]) -> Figure:
    """ε-ODEMO's archive in the first seed, plain and shifted, over the true front."""
    problems = distinct(records, "problem")
    columns = min(len(problems), 4)
    rows = -(-len(problems) // columns)
    figure = Figure(figsize=(3.3 * columns, 3.2 * rows + 0.4), layout="constrained")
    for place, problem in enumerate(problems, start=1):
        front = PaperProblem(problem).reference_front
        in_3d = front.shape[1] == 3
        axes = figure.add_subplot(rows, columns, place, projection="3d" if in_3d else None)
        axes.plot(*front.T, ".", color="0.75", markersize=1.5, label="true front")
        for shifted, style, label in ((False, "o", "plain"), (True, "x", "shifted")):
            (run,) = select(
                records, algorithm=PROPOSED, problem=problem, shifted=shifted, batch=1, seed=0
            )
            axes.plot(*np.transpose(run["members"]), style, markersize=3, label=label)
        axes.set(title=problem.upper(), xlabel="f0", ylabel="f1")
        if in_3d:
            axes.set(zlabel="f2")
            axes.view_init(25, 35)
            axes.set_box_aspect(None, zoom=0.85)
            axes.locator_params(nbins=3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=positive, help="how many (default: 30 for plain ε-ODEMO, 5 elsewhere)")
    add("--problems", nargs="+", default=NAMES, choices=NAMES)
    add("--budget", type=positive, default=BUDGET, help=f"the targets are set for {BUDGET}")
    add("--compare", nargs="+", default=[], choices=CONFIGURATIONS, help="on the shifted problems")
    add("--workers", type=positive, default=os.cpu_count() or 1)
    add("--results", type=Path, default=Path("reproduction.jsonl"), help="runs in it are skipped")
    add("--figure", type=Path, default=Path("paper-fronts.png"))
    options = parser.parse_args()
    options.problems = [name for name in NAMES if name in options.problems]

    on_all_workers = partial(measure, workers=options.workers)
    groups = run_missing(on_all_workers, plan(options), options.results, workers=1)
    records = [group | run for group in groups for run in group["runs"]]
    tables = [table(records, field, shifted=False) for field in TITLES]
    tables += [table(records, field, shifted=True) for field in ("gamma", "igd", "size")]
    verdicts, all_met = targets(records)
    print("Means over the seeds. The paper's figures are in brackets.")
    print("", *filter(None, tables), verdicts, sep="\n\n")
    draw(records).savefig(options.figure, dpi=100)
    print(
        f"\nSaved {options.figure}. {'All targets are met.' if all_met else 'A target is missed.'}"
    )
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
