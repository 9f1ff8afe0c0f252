"""Evaluations as users see them."""

import html
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar, overload

import attrs
import numpy as np
from numpy.typing import NDArray

from askodemo import checks
from askodemo.analysis.course import Course
from askodemo.analysis.findings import Findings
from askodemo.analysis.measurements import Measurements
from askodemo.analysis.simulations import ArrayPredictions, Simulations
from askodemo.analysis.surrogate import Surrogate
from askodemo.analysis.uncertainty import Uncertainty, fitted_objectives, uncertainty
from askodemo.analysis.wording import rounded
from askodemo.arrays import Bools, Floats, Ints, Texts, read_only
from askodemo.errors import InvalidInput, MissingName
from askodemo.extras import require
from askodemo.formats import table
from askodemo.formats.export import ERROR_PREFIX, MARK_COLUMNS, csv_lines
from askodemo.formats.output_file import write_text
from askodemo.models.estimates import confident, depends_on_noise
from askodemo.pareto.boxes import box_winners
from askodemo.pareto.dominance import undominated
from askodemo.pareto.hypervolume import hypervolume
from askodemo.pickling import PlainPickle
from askodemo.runs.log import Change
from askodemo.runs.trials import values_by_scenario
from askodemo.space.constants import SCENARIO
from askodemo.space.per_objective import PerObjective, as_setting, as_vector
from askodemo.space.problem import (
    Levels,
    Problem,
    constraint_excess,
    constraint_values,
    objective_signs,
    params_of,
)
from askodemo.space.variables import Choice, Integer
from askodemo.user_warnings import warn

if TYPE_CHECKING:
    import pandas

_Rows = int | slice | Sequence[int] | Sequence[bool] | Ints | Bools
_Table = TypeVar("_Table", bound="Results")
WARNINGS = "askodemo.warnings"  # The fact that holds them, by key.
_NOT_SEARCHED = "added", "enqueued", "planned", "replicate", "random", "orthogonal", "space-filling"
_NO_FRONT = "the study has no objective, and so no front"
_COLUMNS = (
    *("ids", "x", "status", "reason", "origin", "seconds", "outdated", "withdrawn"),
    *("breaks_rule", "costs", "parent", "_outputs", "_extras", "_inside"),
)


@attrs.frozen(slots=False, eq=False, repr=False)
class Results(PlainPickle):
    """An immutable table of evaluations, in the user's units and signs.

    `Optimizer.history`, `Optimizer.front` and `load` make one. `results["mass"]` is a column, and
    `results[rows]` selects by mask, slice or position.

    With `noise`, a history holds what was measured. `nondominated`, `thin` and `pick` give one row
    for each design, under the id of its first run, with values estimated from the whole study.

    A curve's column has the shape (rows, its axis). With `scenarios`, a history has a row for each
    simulation, and a design's objectives are NaN until it has been run in all. `nondominated`,
    `thin` and `pick` give one row for each design, under the id of the run that completed it. There
    a constraint has its worst value, and another output the shape (rows, scenarios).

    Attributes:
        problem: The study's problem.
        budget: The study's total.
        ids: Each row's id.
        x: The points, of shape (rows, variables). A `Choice` is its index.
        status: `"done"`, `"failed"` or `"pending"`.
        reason: Why a row failed, else empty. A retried row keeps it until it has a result.
        origin: The operator that made each row, or `"added"`, `"enqueued"` or `"planned"`.
        seconds: From the ask to the answer.
        epsilon: The size of the boxes that thinned these rows, if any did.
        outdated: How often the simulator has changed since each row was run. 0 for a current one.
        withdrawn: Which rows are failures because they were withdrawn.
        changes: Every `withdraw`, `outdate` and `revise` of the study, the earliest first.
        start_names: The id and the name of each `[[start]]` design of the study file.
        breaks_rule: Which rows break a rule, as earlier work may. They are not feasible.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min", "load": "max"})
        >>> optimizer = ao.Optimizer(problem)
        >>> optimizer.tell(optimizer.ask(3), [[2.0, 10.0], [3.0, 8.0], [4.0, 20.0]])
        >>> results = optimizer.history()
        >>> results.nondominated()["mass"]
        array([2., 4.])
        >>> results[results["load"] < 15].ids
        array([0, 1])
    """

    problem: Problem
    budget: int | None
    ids: Ints
    x: Floats
    status: Texts
    reason: Texts
    origin: Texts
    seconds: Floats
    _outputs: Floats
    _extras: Texts
    _inside: Bools
    epsilon: Floats | None = None
    _why_empty: str = "there are no rows"
    outdated: Ints = attrs.field()
    withdrawn: Bools = attrs.field()
    changes: tuple[Change, ...] = ()
    start_names: tuple[tuple[int, str], ...] = ()
    breaks_rule: Bools = attrs.field()
    # Where `_outputs` holds estimates, their standard errors.
    _errors: Floats | None = None
    _simulations: Simulations | None = attrs.field(default=None, kw_only=True)
    # With scenarios: whether a row stands for its whole design, and not for its own run.
    _of_designs: bool = attrs.field(default=False, kw_only=True)
    _measurements: Measurements | None = attrs.field()

    @_measurements.default
    def _own_measurements(self) -> Measurements | None:
        if not self.problem.noise:
            return None
        rows = np.flatnonzero(self.counting)
        return Measurements(self.problem, self.ids[rows], self.x[rows], self._outputs[rows])

    costs: Floats = attrs.field()
    """What each row took of the budget: 1, less for a coarse run, and 0 for earlier work."""
    study_name: str | None = None
    """The name of the study's file, without its folder and suffix. None if it is not stored."""
    warnings: tuple[str, ...] = ()
    """The doubts that the study has voiced about how its outputs were read."""

    parent: Ints = attrs.field()
    """The id of the row that each was bred from, or -1."""

    @parent.default
    def _no_parents(self) -> Ints:
        return np.full(len(self.ids), -1)

    @costs.default
    def _one_for_each_ask(self) -> Floats:
        return np.array(self.origin != "added", dtype=float)

    @breaks_rule.default
    def _none_breaking(self) -> Bools:
        return np.zeros(len(self.ids), dtype=bool)

    @outdated.default
    def _all_current(self) -> Ints:
        return np.zeros(len(self.ids), dtype=np.int64)

    @withdrawn.default
    def _none_withdrawn(self) -> Bools:
        return np.zeros(len(self.ids), dtype=bool)

    def __attrs_post_init__(self) -> None:
        for column in self._columns().values():
            read_only(column)

    @property
    def objectives(self) -> Floats:
        """Of shape (rows, objectives). NaN where there is no result."""
        return self._outputs[:, : len(self.problem.objectives)]

    @property
    def standard_errors(self) -> Floats:
        """Of the shape of `objectives`. 0 without noise, and NaN for a single noisy measurement."""
        return standard_errors_of(self)[:, : len(self.problem.objectives)]

    @cached_property
    def constraints(self) -> Floats:
        """The constrained outputs, of shape (rows, constraints)."""
        return read_only(constraint_values(self.problem, self._outputs))

    @cached_property
    def feasible(self) -> Bools:
        """Which rows are done and meet every constraint: an estimate, with 90% confidence."""
        met = constraints_met(self).all(axis=1) & ~np.isnan(self.objectives).any(axis=1)
        feasible: Bools = (self.status == "done") & met & ~self.partial & ~self.breaks_rule
        return read_only(feasible)

    @cached_property
    def partial(self) -> Bools:
        """Which rows are done, and lack an output that `revise` has added since."""
        if self._simulations is not None:
            return read_only(self._simulations.partial[self.ids])
        partial: Bools = (self.status == "done") & np.isnan(self._outputs).any(axis=1)
        return read_only(partial)

    @cached_property
    def coarse(self) -> Bools:
        """Which rows have a `Fidelity` level other than the last."""
        return read_only(Levels(self.problem).coarse(self.x))

    @cached_property
    def counting(self) -> Bools:
        """Which rows are whole, current, true results in the bounds. Only they reach the front.

        With scenarios, they are the runs that completed a design.
        """
        current = (self.status == "done") & (self.outdated == 0)
        if self._simulations is not None:
            current &= self._simulations.closes[self.ids]
        counting: Bools = current & self._inside & ~self.partial & ~self.coarse
        return read_only(counting)

    @cached_property
    def inactive(self) -> Bools:
        """Of the shape of `x`: which variables are switched off by their `when`."""
        return read_only(self.problem.definitions.inactive(self.x))

    @property
    def params(self) -> list[dict[str, Any]]:
        """Each row's point by name."""
        return [params_of(self.problem, point) for point in self.x]

    @property
    def scenario(self) -> Texts:
        """The name of each run's scenario. Empty without scenarios, and for a whole design."""
        if self._simulations is None or self._of_designs:
            return np.full(len(self), "", dtype=object)
        return np.asarray(self._simulations.scenario[self.ids])

    @property
    def extras(self) -> list[dict[str, Any]]:
        """What was told for each row besides the objectives and constraints."""
        return [json.loads(text) if text else {} for text in self._extras]

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: _Rows) -> Self: ...
    def __getitem__(self, key: str | _Rows) -> NDArray[Any] | Self:
        if isinstance(key, str):
            return self._column(key)
        index = getattr(key, "index", None)
        if not getattr(index, "is_monotonic_increasing", True) and np.asarray(key).dtype == bool:
            raise InvalidInput(
                "a mask selects by position, and this one is sorted; use sort_index()"
            )
        try:
            rows = np.arange(len(self))[key].reshape(-1)
        except (IndexError, TypeError, ValueError) as error:
            raise InvalidInput(f"cannot select from {len(self)} rows: {error}") from None
        selected: dict[str, Any] = {name: each[rows] for name, each in self._columns().items()}
        errors = None if self._errors is None else read_only(self._errors[rows])
        return attrs.evolve(self, errors=errors, **selected)

    def __iter__(self) -> Iterator[Self]:
        return (self[row] for row in range(len(self)))

    def nondominated(self) -> Self:
        """Find the front.

        Returns:
            The feasible, `counting` rows that no other such row dominates.
        """
        if not self.problem.objectives:
            return attrs.evolve(self[:0], why_empty=_NO_FRONT)
        designs = by_design(self) if self.problem.noise or self.problem.scenarios else self
        rows = np.flatnonzero(designs.feasible & designs.counting)
        if len(rows) and (measurements := self._measurements) and (doubt := measurements.doubt()):
            warn(doubt)
            rows = rows[~measurements.estimates.suspect[measurements.designs_of(designs.ids[rows])]]
        if not len(rows):
            why = (designs if len(designs) else self)._why_no_front()
            return attrs.evolve(designs[rows], why_empty=why)
        return designs[rows[undominated(designs._minimized()[rows], keep_equal=True)]]

    def thin(self, epsilon: PerObjective) -> Self:
        """Choose well-spaced designs from the front.

        Args:
            epsilon: The size of a box: one number, one for each objective, or a mapping by name.

        Returns:
            The front with one row in each non-dominated ε-box.
        """
        sizes = self._vector(as_setting(epsilon, "epsilon", positive=True), "epsilon")
        front = self.nondominated()
        return attrs.evolve(front[box_winners(front._minimized(), sizes)], epsilon=sizes)

    def pick(self, weights: PerObjective | None = None) -> Self:
        """Choose the row of the front whose worst weighted shortfall is least.

        A shortfall is the distance from an objective's best value, as a share of its range on
        the front, so units do not matter.

        Args:
            weights: How much each objective matters, in order or by name. Objectives that a mapping
                leaves out only break ties. By default all matter alike.

        Returns:
            A table of that one row.

        Example:
            >>> import askodemo as ao
            >>> optimizer = ao.Optimizer(ao.Problem({"a": ao.Real(0, 1)}, {"f": "min", "g": "min"}))
            >>> optimizer.tell(optimizer.ask(3), [[0.0, 9.0], [4.0, 4.0], [9.0, 0.0]])
            >>> optimizer.history().pick().objectives
            array([[4., 4.]])
            >>> optimizer.history().pick({"f": 1}).objectives
            array([[0., 9.]])
        """
        setting = as_setting(1.0 if weights is None else weights, "weights")
        shares = self._vector(setting, "weights", default=0.0)
        if shares.min() < 0 or not shares.any():
            raise InvalidInput(f"weights must be 0 or more, and not all 0, not {weights!r}")
        front = self.nondominated()
        if not len(front):
            raise InvalidInput(f"there is nothing to pick: {front._why_empty}")
        values = front._minimized() / 2
        spread = np.ptp(values, axis=0)
        shortfall = (values - values.min(axis=0)) / np.where(spread > 0, spread, 1.0)
        weighted = shortfall * (shares / shares.max())
        ranks = np.round([shortfall.sum(axis=1), weighted.sum(axis=1), weighted.max(axis=1)], 12)
        return front[np.lexsort(ranks)[:1]]

    def hypervolume(self, reference: PerObjective) -> float:
        """Measure the front. Larger is better.

        Args:
            reference: The worst values that count, in the user's units and signs, in the order of
                the objectives or by name.

        Returns:
            The volume between the front and that point. Where five or more objectives make the
            exact one slow, it is an estimate, and a warning says so.
        """
        corner = self._vector(as_setting(reference, "reference"), "reference")
        return hypervolume(self.nondominated()._minimized(), corner * objective_signs(self.problem))

    def findings(self) -> list[str]:
        """Say what the report says: what holds the front back, and whether more runs would pay.

        It fits a model of each objective and constraint, which takes about a second.

        Returns:
            A sentence or three for each finding. The last is about more runs. There are none while
            there is no front.
        """
        found = findings_of(self)
        return [*map(str, [*found.on_the_problem(), found.on_more_runs()])] if found else []

    def deciding(self) -> dict[str, Bools]:
        """Find the scenarios that decide the values of complete designs.

        A scenario decides if the value would differ without it: one does for a `max` or a
        constraint, unless two tie, and all do for a `mean`.

        Returns:
            For each objective and constraint, a mask of shape (rows, scenarios).
        """
        if self._simulations is None or not self.problem.scenarios:
            raise InvalidInput("this problem has no scenarios, so none decides anything")
        return self._simulations.deciding(self.problem, self.ids, self.x)

    def uncertainty(self, objective: str | None = None) -> Uncertainty:
        """Say how well the best fit determines each real variable. Call it on a whole history.

        Args:
            objective: One that is made of a sum of squares, such as `rms(flow - seen)`. The default
                is the first.

        Returns:
            Each variable's 90% interval by name. It prints as a table, with remarks.
        """
        fitted = fitted_objectives(self.problem)
        if not fitted or self._simulations is None:
            raise InvalidInput(
                "intervals need an objective that is made of a sum of squares over a curve or over "
                "scenarios, such as 'rms(flow - seen)' or 'sum(weight * (flow - seen)**2)'"
            )
        objective = objective or fitted[0]
        checks.one_of(objective, "the objective", tuple(fitted))
        rows = self[self.counting]
        best = rows.ids == self.pick({objective: 1}).ids[0]
        return uncertainty(
            self.problem, self._simulations, rows.ids, rows.x, int(best.argmax()), objective
        )

    def surrogate(self) -> Surrogate:
        """Model the outputs, to predict them and to see which variables matter.

        Returns:
            A surrogate of the `counting` rows. For estimates, it takes the runs behind them.
        """
        x, table = self.x[self.counting], self._outputs[self.counting]
        if self._errors is not None and self._measurements is not None:
            x, table = self._measurements.behind(self.ids[self.counting])
        values = dict(zip(self.problem.quantities, table.T, strict=True))
        if self._simulations is None:
            return Surrogate(self.problem, x, values)
        rows = self[self.counting]
        return Surrogate(
            self.problem,
            x,
            values,
            ArrayPredictions(self.problem, self._simulations, rows.ids, rows.x),
        )

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every column. Numbers read back bit for bit.

        Args:
            path: The file. It appears whole or not at all.
        """
        write_text(csv_lines(columns_of(self), self.problem), path)

    def to_pandas(self) -> "pandas.DataFrame":
        """Convert to pandas.

        Returns:
            Every column, extra outputs included.
        """
        frame: pandas.DataFrame = require("pandas", "pandas").DataFrame(columns_of(self))
        return frame

    def __getstate__(self) -> dict[str, Any]:
        state = {name.lstrip("_"): value for name, value in super().__getstate__().items()}
        if self._measurements is not None:
            state["measurements"] = attrs.astuple(self._measurements, recurse=False)
        if self._simulations is not None:
            state["simulations"] = tuple(self._simulations)
        return state

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        measurements = state["measurements"] and Measurements(*state["measurements"])
        # Arrays come out of a pickle writable, and the constructor locks them.
        simulations = state.get("simulations") and Simulations(*state["simulations"])
        Results.__init__(
            self, **{**state, "measurements": measurements, "simulations": simulations}
        )

    def __repr__(self) -> str:
        return self._preview() if len(self) else f"No results: {self._why_empty}."

    def _repr_html_(self) -> str:
        return self._preview(as_html=True) if len(self) else f"<p>{html.escape(repr(self))}</p>"

    def _preview(self, as_html: bool = False) -> str:
        half = table.PREVIEW_ROWS // 2
        columns = columns_of(
            self[[*range(half), *range(-half, 0)]] if len(self) > 2 * half else self, curves=False
        )
        names = main_columns(self)
        done = self.status == "done"
        if not self.feasible[done].all():
            names.append("feasible")
        if not done.all():
            names += ["status", "reason"]
        shown = columns_to_show(columns, names)
        if "_outdated" in columns:
            shown["_outdated"] = columns["_outdated"]
        return table.preview(shown, self.problem, len(self), as_html)

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name.lstrip("_"): getattr(self, name) for name in _COLUMNS}

    def _column(self, name: str) -> NDArray[Any]:
        problem = self.problem
        is_worst = self._of_designs and name in problem.constraints and name not in problem.curves
        is_array = name in problem.definitions.arrays and name not in problem.constants.values
        if self._simulations is not None and is_array and not is_worst:
            return self._simulations.values(problem, name, self.ids, self.x, self._of_designs)
        if name in problem.data:
            return problem.data[name]
        if name in self.problem.quantities:
            return self._outputs[:, self.problem.quantities.index(name)]
        if name in ("id", "status", "feasible", "reason", "origin", "seconds"):
            return np.asarray(getattr(self, "ids" if name == "id" else name))
        if name in self.problem.variables:
            column = self.x[:, list(self.problem.variables).index(name)]
            return _array([self.problem.variables[name].decode(each) for each in column.tolist()])
        columns = columns_of(self, curves=False)
        if name not in columns:
            hint = checks.suggestion(name, columns)
            raise MissingName(f"there is no column {name!r}{hint}; there are {list(columns)}")
        return _array(columns[name])

    def _minimized(self) -> Floats:
        return self.objectives * objective_signs(self.problem)

    def _vector(self, setting: PerObjective, what: str, default: float | None = None) -> Floats:
        if not self.problem.objectives:
            raise InvalidInput(f"{_NO_FRONT}; add one, and revise the study")
        return as_vector(setting, list(self.problem.objectives), what, default)

    def _out_of_reach(self, objective: str) -> str:
        """Say so if no result has come up to a limit on this objective."""
        if objective not in self.problem.constraints:
            return ""
        values = self[objective][self.counting]
        lower, upper = self.problem.constraints[objective].interval
        is_minimized = self.problem.objectives[objective] == "min"
        best = values.min() if is_minimized else values.max()
        if best <= upper if is_minimized else best >= lower:
            return ""
        return (
            f". The limit on {objective!r} may be out of reach: its best value is {best:.6g}, "
            "so loosen the limit to see the nearest part of the front"
        )

    def _why_no_front(self) -> str:
        done, failed = self.status == "done", self.status == "failed"
        if not len(self):
            return self._why_empty
        if (usable := self.counting).any():
            broken = (~constraints_met(self)[usable]).sum(axis=0)
            counts = zip(self.problem.constraints, broken, strict=True)
            noisy = self._errors is not None
            what = "designs is feasible with 90% confidence" if noisy else "results is feasible"
            return (
                f"none of the {usable.sum()} {what} ("
                + ", ".join(f"{count} violate {name!r}" for name, count in counts if count)
                + "); the archive holds the least violating"
                + "".join(self._out_of_reach(name) for name in self.problem.objectives)
            )
        if done.any():
            causes = {
                "lie outside the bounds": outside_bounds(self),
                "break a rule": self.breaks_rule,
                "are outdated": self.outdated > 0,
                "lack an output": self.partial,
                "are of a coarse level": self.coarse,
                "wait for their design's other scenarios": np.isnan(self.objectives).any(axis=1)
                & ~self.partial,
            }
            found = [cause for cause, rows in causes.items() if (rows & done).any()]
            return f"all {done.sum()} results {' or '.join(found)}"
        first = f"; the first failure: {self.reason[failed][0]!r}" if failed.any() else ""
        pending = np.count_nonzero(self.status == "pending")
        return f"no evaluation is done ({failed.sum()} failed, {pending} pending){first}"


def with_estimates(results: _Table) -> _Table:
    """The same rows, where each that counts has its design's estimates for what was measured."""
    measurements, rows = results._measurements, results.counting
    if measurements is None or results._errors is not None:
        return results
    values, errors = results._outputs.copy(), np.zeros(results._outputs.shape)
    if rows.any():
        designs, estimates = measurements.designs_of(results.ids[rows]), measurements.estimates
        values[rows], errors[rows] = estimates.values[designs], estimates.errors[designs]
    return attrs.evolve(results, outputs=values, errors=read_only(errors))


def by_design(results: _Table) -> _Table:
    """`with_estimates`, with one row for each design, whatever its replicates and scenarios."""
    if results.problem.scenarios and results._simulations is not None:
        results = attrs.evolve(results[results._simulations.closes[results.ids]], of_designs=True)
    rows = np.flatnonzero(results.counting)
    if results._measurements is None or not len(rows):
        return with_estimates(results)
    rows = rows[np.argsort(results.ids[rows], kind="stable")]
    first = np.unique(results._measurements.designs_of(results.ids[rows]), return_index=True)[1]
    kept = ~results.counting
    kept[rows[first]] = True
    return with_estimates(results)[kept]


def outside_bounds(results: Results) -> Bools:
    """Which rows keep the rules, but have a value beyond its variable's range."""
    return ~results._inside & ~results.breaks_rule


def findings_of(results: Results) -> Findings | None:
    """None without a front."""
    results = results[np.argsort(results.ids, kind="stable")]
    designs = by_design(results)
    designs = designs[designs.counting]
    feasible = designs.feasible
    if feasible.any() and (measurements := results._measurements):
        feasible = feasible & ~measurements.estimates.suspect[measurements.designs_of(designs.ids)]
    if not results.problem.objectives or not feasible.any():
        return None
    spent = evaluations_spent(results, np.arange(len(results)))
    current = (results.status == "done") & (results.outdated == 0) & ~results.coarse
    searched = np.flatnonzero(current & ~results.partial & ~np.isin(results.origin, _NOT_SEARCHED))
    if results.problem.scenarios:
        searched = searched[np.unique(results.x[searched], return_index=True, axis=0)[1]]
    course = Course(
        results.problem,
        designs.x,
        designs._outputs,
        standard_errors_of(designs),
        feasible,
        spent[results.ids.searchsorted(designs.ids)],
        float(spent[-1]),
        spent[searched],
    )
    return Findings(course)


def evaluations_spent(results: Results, order: Ints) -> NDArray[Any]:
    """Up to and with each row, in true runs. Earlier work is free, unless it is all there is."""
    finished = results.status != "pending"
    paid = np.where(finished, results.costs, 0.0)
    # Rounded, so that ten runs at a tenth make one.
    spent = np.cumsum((paid if paid.any() else finished)[order], dtype=float).round(9)
    return spent if (spent % 1).any() else spent.astype(np.int64)


def constraints_met(results: Results) -> Bools:
    """Of shape (rows, constraints). An estimate must meet one with 90% confidence."""
    if results._errors is None:
        return constraint_excess(results.problem, results._outputs) <= 0
    return confident(results.problem, results._outputs, results._errors)


def standard_errors_of(results: Results) -> Floats:
    """As `Results.standard_errors`, for all of `problem.quantities`."""
    if results._errors is not None:
        return results._errors
    noisy = [depends_on_noise(results.problem, name) for name in results.problem.quantities]
    return read_only(np.where(noisy, np.nan, np.zeros(results._outputs.shape)))


def main_columns(results: Results) -> list[str]:
    """Return the names of the id, the scenario, the variables and the numbers of each row."""
    problem = results.problem
    scenario = [SCENARIO] if problem.scenarios and not results._of_designs else []
    return ["id", *problem.variables, *scenario, *numbers_of(results)]


def numbers_of(results: Results) -> list[str]:
    """Return those of `problem.quantities` that are one number in each of these rows."""
    problem = results.problem
    symbols = problem.definitions.symbols
    if results._of_designs:
        plain = {*problem.constraints} - {*problem.curves}
        return [n for n in problem.quantities if n in plain or not any(symbols[n].shape)]
    return [name for name in problem.quantities if not symbols[name].shape.lengths]


def quantity_column(results: Results, name: str) -> Floats:
    """Return one of `problem.quantities` as the row's design has it: of an array, the worst."""
    return results._outputs[:, results.problem.quantities.index(name)]


def by_scenario(results: Results, name: str) -> Floats:
    """Return an array's values for these rows' designs, of shape (rows, scenarios, …)."""
    assert results._simulations is not None
    return results._simulations.values(results.problem, name, results.ids, results.x, whole=True)


def columns_to_show(columns: dict[str, list[Any]], names: Sequence[str]) -> dict[str, list[Any]]:
    """These columns for people: each estimate is followed by its standard error, in two digits."""
    shown = {}
    for name in names:
        shown[name] = columns[name]
        if (errors := columns.get(ERROR_PREFIX + name)) is not None:
            shown[f"± {name}"] = [rounded(error) for error in errors]
    return shown


def columns_of(results: Results, curves: bool = True) -> dict[str, list[Any]]:
    """Every column, as Python values. An extra output whose name is taken is `extras.NAME`."""
    problem = results.problem
    columns: dict[str, list[Any]] = {"id": results.ids.tolist(), "status": results.status.tolist()}
    for (name, variable), values in zip(problem.variables.items(), results.x.T, strict=True):
        columns[name] = [variable.decode(value) for value in values.tolist()]
    if problem.scenarios and not results._of_designs:
        columns[SCENARIO] = results.scenario.tolist()
    for name in (*numbers_of(results), "feasible", "reason", "origin", "seconds"):
        columns[name] = results[name].tolist()
    for name in problem.curves if curves and not results._of_designs else ():
        columns[name] = [row[~np.isnan(row)].tolist() or None for row in results[name]]
    for name in problem.derived.keys() & columns.keys():
        columns[name] = [problem.definitions.decode(name, value) for value in columns[name]]
    if results._errors is not None:
        for name, errors in zip(problem.quantities, results._errors.T, strict=True):
            if name in columns and depends_on_noise(problem, name):
                columns[ERROR_PREFIX + name] = errors.tolist()
    marks = results.outdated, results.withdrawn, results.partial, _obsolete(results)
    for name, mark in zip(MARK_COLUMNS, marks, strict=True):
        if mark.any():
            columns[name] = mark.astype(int).tolist()
    extras = results.extras
    taken = {name.casefold() for name in [*columns, *MARK_COLUMNS, *problem.curves]}
    for key in dict.fromkeys(key for row in extras for key in row):
        name = key
        while name.strip().casefold() in taken:
            name = f"extras.{name}"
        taken.add(name.strip().casefold())
        columns[name] = [row.get(key) for row in extras]
    return columns


def _obsolete(results: Results) -> Bools:
    """Which rows have a value that its variable, since a revision, can no longer take at all."""
    rows = np.zeros(len(results), dtype=bool)
    for variable, values in zip(results.problem.variables.values(), results.x.T, strict=True):
        if isinstance(variable, Choice):
            rows |= values >= len(variable.labels)
        elif isinstance(variable, Integer):
            rows |= values % 1 != 0
    return rows


def _array(values: list[Any]) -> NDArray[Any]:
    """Numbers of one kind as such, and anything else as the objects they are."""
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds == {bool}:
        return read_only(np.array(values))
    return read_only(np.fromiter(values, dtype=object, count=len(values)))


def idle_scenarios(history: Results) -> list[str]:
    """Name the scenarios that set no value of a whole design, and that ruled no design out."""
    designs = by_design(history)
    deciding = designs[designs.counting].deciding().values()
    rules_out = history.status == "failed"
    for name in values_by_scenario(history.problem):
        if limit := history.problem.constraints.get(name):
            rules_out |= (history[name] < limit.interval[0]) | (history[name] > limit.interval[1])
    return [
        name
        for place, name in enumerate(history.problem.scenarios)
        if not any(mask[:, place].any() for mask in deciding)
        and name not in history.scenario[rules_out]
    ]
