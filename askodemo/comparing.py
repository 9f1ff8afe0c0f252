"""Several algorithms on several problems, over seeds: what a paper's tables report."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results
from askodemo.arrays import Floats, Ints
from askodemo.errors import EvaluationFailed, InvalidInput, WrongType
from askodemo.extras import require
from askodemo.formats.table import table_lines
from askodemo.pareto.dominance import undominated
from askodemo.pareto.hypervolume import hypervolume
from askodemo.parts.roles import Algorithm
from askodemo.plots.canvas import literal
from askodemo.running.outcomes import Evaluate, Failure, outcome_of
from askodemo.running.progress import someone_watches
from askodemo.simulators.command import Command
from askodemo.simulators.processes import cancelled_by
from askodemo.space.problem import Problem, objective_signs
from askodemo.study.optimizer import Optimizer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from askodemo.problems import PaperProblem

_LEVEL = 0.05  # The customary level of significance.
_MARGIN = 0.1  # The customary distance of the reference point past the nadir, in extents.
_MOST_SEEDS_COUNTED = 8  # Up to here the rank test is exact, as in scipy.
_CHECKPOINTS = 20  # Enough for a smooth plot.

Cell = tuple[str, str]


class _Run(NamedTuple):
    fronts: list[Floats]
    """The minimized front at each checkpoint."""
    front: Results
    archive: Results
    failures: list[str]


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """What `compare` found. It prints as a table.

    Each mapping but `reference` has the keys `(algorithm, problem)`.

    Attributes:
        hypervolume: Of each seed's final front, in the problem's units. Larger is better.
        p_value: Of a two-sided Mann–Whitney test against the first algorithm, with Holm's
            correction for all the tests in the table. The first algorithm has none.
        reference: The reference point of each problem, in its units and signs.
        fronts: Each seed's final front.
        archives: Each seed's final archive.
        evaluations: The checkpoints of `convergence`.
        convergence: The hypervolume at each checkpoint, of shape (seeds, checkpoints).
    """

    hypervolume: Mapping[Cell, Floats]
    p_value: Mapping[Cell, float]
    reference: Mapping[str, Floats]
    fronts: Mapping[Cell, list[Results]]
    archives: Mapping[Cell, list[Results]]
    evaluations: Ints
    convergence: Mapping[Cell, Floats]
    _failures: Mapping[Cell, list[str]]

    def plot(self) -> "Figure":
        """Draw the median hypervolume and its quartiles against the evaluations.

        Returns:
            A figure with a panel for each problem.
        """
        columns = min(len(self.reference), 3)
        rows = -(-len(self.reference) // columns)
        pyplot = require("matplotlib.pyplot", "plots")
        figure: Figure = pyplot.figure(figsize=(4.5 * columns, 3.5 * rows), layout="constrained")
        for place, problem in enumerate(self.reference, 1):
            ax = figure.add_subplot(rows, columns, place)
            cells = [cell for cell in self.convergence if cell[1] == problem]
            lines = []
            for cell, dashes in zip(cells, itertools.cycle(["-", "--", "-.", ":"])):
                lower, median, upper = np.percentile(self.convergence[cell], [25, 50, 75], axis=0)
                lines += ax.plot(self.evaluations, median, dashes)
                ax.fill_between(self.evaluations, lower, upper, alpha=0.2)
            ax.set(title=literal(problem), xlabel="evaluations", ylabel="hypervolume")
            ax.legend(lines, [literal(algorithm) for algorithm, _ in cells], fontsize="small")
        return figure

    def __repr__(self) -> str:
        first = next(iter(self.hypervolume))[0]
        rows = []
        for (algorithm, problem), values in self.hypervolume.items():
            lower, median, upper = np.percentile(values, [25, 50, 75]).tolist()
            p_value = self.p_value.get((algorithm, problem))
            verdict = "" if p_value is None else "no clear difference"
            if p_value is not None and p_value < _LEVEL:
                lead = np.sign(values[:, None] - self.hypervolume[first, problem]).sum()
                verdict = "better" if lead > 0 else "worse"
            rounded = None if p_value is None else float(f"{p_value:.2g}")
            rows.append((problem, algorithm, median, lower, upper, rounded, verdict))
        headings = "problem", "algorithm", "median", "25%", "75%", "p", "than the first"
        lines = table_lines(dict(zip(headings, zip(*rows, strict=True), strict=True)), "table")
        footer = f"Hypervolume after {self.evaluations[-1]} evaluations, over {len(values)} seeds."
        if len(values) < (fewest := _fewest_seeds(len(self.p_value))):
            footer += f" That is too few to show any difference; use more seeds, at least {fewest}."
        return "".join(lines) + "\n".join([footer, *self._remarks()])

    def _remarks(self) -> Iterator[str]:
        """Tell of failures and empty fronts, which the figures would hide."""
        for cell, fronts in self.fronts.items():
            where = "{!r} on {!r}".format(*cell)
            if reasons := self._failures[cell]:
                count = f"{len(reasons)} evaluation" + "s" * (len(reasons) > 1)
                first = reasons[0].partition("\n")[0]
                yield f"{where}: {count} failed, the first with {first}"
            if empty := sum(not len(front) for front in fronts):
                runs = f"{empty} of {len(fronts)} runs"
                yield f"{where}: {runs} found nothing feasible, and count as 0."


def compare(
    algorithms: Mapping[str, Algorithm],
    problems: Mapping[str, "tuple[Problem, Evaluate] | PaperProblem"],
    *,
    budget: int,
    seeds: int,
    workers: int = 1,
    batch: int = 1,
) -> Comparison:
    """Run each algorithm on each problem with each seed, and test it against the first.

    All algorithms share a problem's reference point. It lies a tenth of the extent past the ends of
    the best front that was found, and of each algorithm's typical front.

    Args:
        algorithms: By name. The first is the baseline.
        problems: By name, a `PaperProblem`, or a problem with its `evaluate` as for `run`.
        budget: The evaluations of each run.
        seeds: How many runs each algorithm has on each problem. They have the seeds 0, 1…
        workers: How many runs go on at once, each in a process of its own if there are several.
        batch: How many points each run asks at a time.

    Returns:
        The comparison.

    Example:
        >>> import askodemo as ao
        >>> from askodemo.problems import PaperProblem
        >>> algorithms = {"NSGA-II": ao.nsga2(size=20), "GDE3": ao.gde3(size=20)}
        >>> zdt1 = {"ZDT1": PaperProblem("zdt1")}
        >>> found = ao.compare(algorithms, zdt1, budget=100, seeds=3, batch=20)
        >>> found.hypervolume["GDE3", "ZDT1"].shape
        (3,)
    """
    from tqdm import tqdm

    budget = checks.whole(budget, "budget", at_least=1)
    seeds = checks.whole(seeds, "seeds", at_least=1)
    workers = checks.whole(workers, "workers", at_least=1)
    batch = checks.whole(batch, "batch", at_least=1)
    posed = {name: _posed(name, each) for name, each in _by_name(problems, "problems").items()}
    for name, algorithm in _by_name(algorithms, "algorithms").items():
        checks.instance(algorithm, Algorithm, f"the algorithm {name!r}", "one such as ao.nsga2()")
        for problem, _ in posed.values():
            Optimizer(problem, algorithm)  # It raises if the two do not fit.

    evaluations = np.unique(np.ceil(np.linspace(0, budget, _CHECKPOINTS + 1)[1:]).astype(np.int64))
    cells = [(algorithm, problem) for problem in posed for algorithm in algorithms]
    jobs = [(*cell, seed) for cell in cells for seed in range(seeds)]
    run = functools.partial(_run, dict(algorithms), posed, evaluations, batch)
    finished = []
    with (
        contextlib.closing(_mapped(run, jobs, workers)) as outcomes,
        tqdm(total=len(jobs), unit="run", disable=not someone_watches()) as bar,
    ):
        # If tqdm drove the loop, a run's warnings would point at tqdm's code.
        for outcome in outcomes:
            finished.append(outcome)
            bar.update()
    runs = {cell: finished[at * seeds : (at + 1) * seeds] for at, cell in enumerate(cells)}

    corners = {name: _corner([runs[each, name] for each in algorithms]) for name in posed}
    convergence = {
        cell: np.array([[hypervolume(f, corners[cell[1]]) for f in each.fronts] for each in own])
        for cell, own in runs.items()
    }
    final = {cell: table[:, -1] for cell, table in convergence.items()}
    return Comparison(
        hypervolume=final,
        p_value=_corrected_p_values(final, next(iter(algorithms))),
        reference={name: corners[name] * objective_signs(posed[name][0]) for name in posed},
        fronts={cell: [each.front for each in own] for cell, own in runs.items()},
        archives={cell: [each.archive for each in own] for cell, own in runs.items()},
        evaluations=evaluations,
        convergence=convergence,
        failures={cell: [why for run in own for why in run.failures] for cell, own in runs.items()},
    )


def _by_name(given: Any, what: str) -> Mapping[str, Any]:
    checks.instance(given, Mapping, what, "a dict by name")
    if not given or not all(isinstance(name, str) for name in given):
        raise InvalidInput(f"{what} must have one or more names as its keys, not {list(given)}")
    return dict(given)


def _posed(name: str, given: Any) -> tuple[Problem, Evaluate]:
    match (given.problem, given.evaluate) if hasattr(given, "reference_front") else given:
        case Problem() as problem, Command() as command:
            return problem, command.for_problem(problem)
        case Problem() as problem, evaluate if callable(evaluate):
            return problem, evaluate
    raise WrongType(
        f"the problem {name!r} must be a pair (ao.Problem, evaluate) or a PaperProblem, not "
        f"{type(given).__name__}; askodemo.problems.from_pymoo converts one of pymoo's"
    )


def _mapped(
    run: Callable[[Any], _Run], jobs: list[Any], workers: int
) -> Generator[_Run, None, None]:
    if workers == 1:
        for job in jobs:
            try:
                yield run(job)
            except Exception as error:
                error.add_note("in the run of {!r} on {!r} with seed {}".format(*job))
                raise
        return
    from askodemo.running.workers import WorkerProcesses

    processes = WorkerProcesses(run, None)
    numbers = iter(range(workers))
    own = threading.local()
    threads = ThreadPoolExecutor(workers, initializer=lambda: setattr(own, "number", next(numbers)))
    ended = threading.Event()

    def run_apart(job: Any) -> object:
        with cancelled_by(ended):
            return processes.answer(job, own.number)

    try:
        for job, outcome in zip(jobs, threads.map(run_apart, jobs), strict=True):
            if isinstance(outcome, Failure):
                raise EvaluationFailed(f"{job[0]!r} on {job[1]!r} raised {outcome.reason}")
            assert isinstance(outcome, _Run)
            yield outcome
    finally:
        # After Ctrl-C or an error, the runs that are under way are not waited for.
        ended.set()
        threads.shutdown(cancel_futures=True)
        processes.close()


def _run(
    algorithms: Mapping[str, Algorithm],
    problems: Mapping[str, tuple[Problem, Evaluate]],
    evaluations: Ints,
    batch: int,
    job: tuple[str, str, int],
) -> _Run:
    algorithm, name, seed = job
    problem, evaluate = problems[name]
    optimizer = Optimizer(problem, algorithms[algorithm], budget=int(evaluations[-1]), seed=seed)
    while candidates := optimizer.ask(batch):
        for candidate in candidates:
            outcome: Any = outcome_of(evaluate, candidate)
            if not isinstance(outcome, Failure):
                optimizer.tell(candidate, outcome)
            elif outcome.reason.startswith("KeyboardInterrupt"):
                raise KeyboardInterrupt
            else:
                optimizer.fail(candidate, outcome.reason)
    history = optimizer.history()
    if "done" not in history.status:
        raise EvaluationFailed(f"every evaluation of {name!r} failed: {history.reason[0]}")
    spent = np.cumsum(history.costs).round(9)
    fronts = [history[spent <= count].nondominated() for count in evaluations]
    signs = objective_signs(problem)
    minimized = [front.objectives * signs for front in fronts]
    failures = list(history[history.status == "failed"].reason)
    return _Run(minimized, fronts[-1], optimizer.archive(), failures)


def _corner(runs: list[list[_Run]]) -> Floats:
    """Return the minimized reference point for each algorithm's runs on one problem."""
    fronts = [[run.fronts[-1] for run in own if len(run.front)] for own in runs]
    if not any(fronts):
        return np.zeros(runs[0][0].fronts[-1].shape[1])
    points = np.concatenate([front for own in fronts for front in own])
    best = points[undominated(points)]
    typical = [np.median([front.max(axis=0) for front in own], axis=0) for own in fronts if own]
    # With one objective a front has no extent, and every run should count.
    nadir = np.max([best.max(axis=0), *typical] if points.shape[1] > 1 else points, axis=0)
    extent = nadir - best.min(axis=0)
    return np.asarray(nadir + _MARGIN * np.where(extent > 0, extent, 1.0))


def _p_value(these: Floats | Ints, those: Floats | Ints) -> float:
    from scipy.stats import mannwhitneyu, rankdata

    if len(these) > _MOST_SEEDS_COUNTED:
        return float(np.nan_to_num(mannwhitneyu(these, those).pvalue, nan=1.0))
    # With ties, scipy would approximate, and find a difference in three seeds that cannot show one.
    ranks = rankdata([*these, *those])
    ranks -= ranks.mean()
    sums = np.abs(np.sum(list(itertools.combinations(ranks, len(these))), axis=1))
    return float(np.mean(sums >= sums[0]))


def _fewest_seeds(tests: int) -> int:
    """With fewer, even results that do not overlap at all are not significant."""
    seeds = 1
    while _p_value(np.arange(seeds), np.arange(seeds) + seeds) * tests >= _LEVEL:
        seeds += 1
    return seeds


def _corrected_p_values(volumes: Mapping[Cell, Floats], first: str) -> dict[Cell, float]:
    """Apply Holm's step-down correction."""
    cells = [cell for cell in volumes if cell[0] != first]
    raw = np.array([_p_value(volumes[cell], volumes[first, cell[1]]) for cell in cells])
    order = raw.argsort()
    corrected = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1)).clip(max=1)
    return dict(zip(cells, corrected[order.argsort()].tolist(), strict=True))
