"""Designs of experiments: their points, and how they join a study's queue."""

import hashlib
import itertools
import json
import math
import os
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.arrays import Floats, Ints
from askodemo.errors import InvalidInput, WrongType
from askodemo.parts.orthogonal import array_rows, array_size, next_prime
from askodemo.runs.designs import design_keys
from askodemo.runs.table import COARSE, DESIGN, NewRuns, Runs
from askodemo.space.cube import UnitCube
from askodemo.space.points import at_truth, read_point, rows_of
from askodemo.space.problem import Problem
from askodemo.study import inputs
from askodemo.study.facts import PLANS, START_NAMES
from askodemo.study.scenarios import in_every_scenario
from askodemo.user_warnings import warn

Kind = str | os.PathLike[str] | Iterable[object] | Mapping[str, object] | ArrayLike
KINDS = "grid", "latin", "sobol", "orthogonal", "one-at-a-time"
PLANNED = "planned"
# A guess: beyond this a plan is a slip, such as a fine grid over ten variables.
MOST_RUNS = 100_000
_USUAL_LEVELS = 3  # The fewest that show a curve.
_FEWEST_TO_EXPLAIN = 10  # A surrogate draws no conclusion from fewer designs.
_RUNS_FOR_EACH_VARIABLE = 10  # Published: Loeppky, Sacks and Welch, 2009.
_FRUITLESS_SAMPLES = 16  # A guess: so many groups of known points mean that a region is used up.


def queue(runs: Runs, kind: Kind, count: int | None, budget: int | None, seed: int) -> Ints:
    """Queue the runs of a plan that the study lacks, and return the ids of all."""
    is_table = not isinstance(kind, str) or "." in kind
    if is_table:
        if count is not None:
            raise InvalidInput("a table's rows are the plan, so it takes no count")
        rows = _rows(runs.problem, kind)
        key = hashlib.sha256(repr([params for _, params in rows]).encode()).hexdigest()
    else:
        checks.one_of(kind, "a plan's kind, if it is no table,", KINDS)
        fewest = 1 if kind in ("latin", "sobol") else 2
        count = None if count is None else checks.whole(count, "count", at_least=fewest)
        key = f"{kind!s} {count}"
    earlier = json.loads(runs.facts.get(PLANS, "{}"))
    # A search has moved on from its plan, which a change must not bring back.
    if key in earlier and runs.problem.objectives:
        return np.array(earlier[key], dtype=np.int64)
    broken = 0
    if is_table:
        x = _checked(runs, rows)
    else:
        x, broken = _allowed(runs, _points(runs, str(kind), count, seed))
    before = len(runs)
    # With noise, a row that a table repeats is a replicate.
    ids = _join(runs, x, budget, replicates=is_table and bool(runs.problem.noise))
    runs.set_fact(PLANS, json.dumps(earlier | {key: ids.tolist()}))
    if broken and len(runs) > before:
        warn(f"{broken} of the plan's {broken + len(x)} designs break a rule, and are left out")
    return ids


def _join(runs: Runs, x: Floats, budget: int | None, replicates: bool) -> Ints:
    """Match each point with a current run of its design and level, or else queue it."""
    designs = design_keys(runs.cube, x)
    levels = runs.levels.of(x)
    ids: dict[tuple[int, int, int], int] = {}
    seen: Counter[tuple[int, int]] = Counter()
    order = []
    new: list[int] = []
    scenarios = len(runs.problem.constants.scenarios)
    for row, (design, level) in enumerate(zip(designs.tolist(), levels.tolist(), strict=True)):
        replicate = seen[design, level]
        seen[design, level] += replicates
        order.append(run := (design, level, replicate))
        if run not in ids:
            known = runs.designs.runs_of(design)
            standing = known[(runs.aside[known] & ~COARSE == 0) & (runs.level(known) == level)]
            standing = runs.one_for_each_trial(standing)
            if replicate < len(standing):
                ids[run] = int(standing[replicate])
            else:
                ids[run] = len(runs) + len(new) * scenarios
                new.append(row)
    cost = scenarios * sum(runs.levels.costs[level] for level in levels[new].tolist())
    if new and budget is not None and runs.spent + cost > budget:
        raise InvalidInput(
            f"the plan would take {len(new) * scenarios:,} runs, and the budget of {budget} has "
            f"room for {max(math.floor(budget - runs.spent), 0)}; raise it to "
            f"{math.ceil(runs.spent + cost)}, or choose a smaller plan"
        )
    columns = {"x": x[new], "design": designs[new], "origin": PLANNED}
    _require_room(len(new) * scenarios)
    runs.enqueue(runs.append(in_every_scenario(runs, NewRuns(columns)), DESIGN))
    return np.array([ids[run] for run in order], dtype=np.int64)


def _require_room(size: int) -> None:
    if size > MOST_RUNS:
        shown = f"{size:,}" if size < 10**15 else f"about 10^{math.log10(size):.0f}"
        raise InvalidInput(
            f"the plan would take {shown} runs, and the limit is {MOST_RUNS:,}; "
            'lower its count, or take a "latin" plan of as many runs as you can afford'
        )


# A user's table


def _rows(problem: Problem, table: Any) -> list[tuple[str, Any]]:
    """Return how messages name each row, and its point."""
    if isinstance(table, str | os.PathLike):
        from askodemo.formats.design_table import read_designs

        rows = read_designs(table, problem)
    elif (points := rows_of(problem, table)) is not None:
        rows = [(f"row {number} of the plan", each) for number, each in enumerate(points, 1)]
    else:
        raise WrongType(
            f"a plan is one of {', '.join(map(repr, KINDS))}, or a table such as a list of dicts, "
            f"not {reprlib.repr(table)}"
        )
    if not rows:
        raise InvalidInput("the plan's table has no rows; give a design in each")
    _require_room(len(rows))
    return rows


def _checked(runs: Runs, rows: list[tuple[str, Any]]) -> Floats:
    points = []
    for place, params in rows:
        with checks.located(place):
            x = read_point(runs.problem, at_truth(runs.problem, params))
            points.append(inputs.askable(runs, x))
    return np.concatenate(points)


# The named kinds


def _points(runs: Runs, kind: str, count: int | None, seed: int) -> Floats:
    """Return the plan's points in the user's units. Some may be equal, or break a rule."""
    cube = runs.cube
    if kind == "grid":
        return cube.to_user(_grid(cube, count or _usual_grid_levels(cube)))
    if kind == "orthogonal":
        return cube.to_user(_orthogonal(cube, count))
    if kind == "one-at-a-time":
        return _one_at_a_time(cube, _first_start(runs), count or _USUAL_LEVELS)
    count = count or _RUNS_FOR_EACH_VARIABLE * len(_free(cube))
    _require_room(count)
    return _filled_up(runs, _sample(cube, kind, count, seed), seed)


def _allowed(runs: Runs, x: Floats) -> tuple[Floats, int]:
    """Return the distinct points that keep the rules, and how many do not."""
    x = _distinct(runs.cube, x)
    rules = runs.region.rules
    allowed = x[rules.allow(x)] if rules else x
    if not len(allowed):
        raise InvalidInput(
            f"each of the plan's {len(x)} designs breaks "
            f"{rules.describe(np.asarray(rules.broken(x).any(axis=0)))}; "
            'a "latin" or "sobol" plan finds designs that keep the rules'
        )
    return allowed, len(x) - len(allowed)


def _distinct(cube: UnitCube, x: Floats) -> Floats:
    return x[np.sort(np.unique(design_keys(cube, x), return_index=True)[1])]


def _free(cube: UnitCube) -> list[int]:
    """Return the columns that can vary, or the first if none can."""
    return [column for column, levels in enumerate(cube.levels) if levels != 1] or [0]


def _axis(cube: UnitCube, column: int, count: int) -> Floats:
    """Return evenly spaced places of a variable, from end to end, or all that it has."""
    levels = int(cube.levels[column])
    if cube.unordered[column] or 0 < levels <= count:
        _require_room(levels)
        x = np.tile(cube.lowest, (levels, 1))
        x[:, column] = cube.values(column)
        return cube.scaled(x)[:, column]
    _require_room(count)
    return np.linspace(0, 1, count, endpoint=not cube.periodic[column])


def _usual_grid_levels(cube: UnitCube) -> int:
    for count in range(_USUAL_LEVELS, _FEWEST_TO_EXPLAIN):
        if (
            math.prod(len(_axis(cube, column, count)) for column in _free(cube))
            >= _FEWEST_TO_EXPLAIN
        ):
            return count
    return _FEWEST_TO_EXPLAIN


def _grid(cube: UnitCube, count: int) -> Floats:
    axes = [_axis(cube, column, count) for column in range(len(cube.levels))]
    _require_room(math.prod(map(len, axes)))
    return np.array(list(itertools.product(*axes)))


def _orthogonal(cube: UnitCube, count: int | None) -> Floats:
    free = _free(cube)
    labels = int(cube.levels[cube.unordered].max(initial=0))
    levels = count or next_prime(max(math.ceil(_FEWEST_TO_EXPLAIN**0.5), labels, len(free) - 1))
    _require_room(levels)
    if (prime := next_prime(max(levels, labels))) != levels:
        raise InvalidInput(
            f"an orthogonal plan's count must be a prime, and no less than a choice's labels, "
            f"not {levels}; the next is {prime}"
        )
    _require_room(size := array_size(levels, len(free)))
    array = array_rows(levels, len(free), np.arange(size))
    unit = np.full((size, len(cube.levels)), 0.5)
    for column, numbers in zip(free, array.T, strict=True):
        axis = _axis(cube, column, levels)
        unit[:, column] = axis[numbers * len(axis) // levels]
    return unit


def _first_start(runs: Runs) -> Floats:
    """Return the first start design, or else the allowed point that is nearest to the centre."""
    named = [id for id, _ in json.loads(runs.facts.get(START_NAMES, "[]"))]
    for id in *named, *runs.where(runs.origin == "enqueued"):
        if runs.askable[id]:
            return np.array(runs.x[id])
    centre = np.full((1, len(runs.cube.levels)), 0.5)
    allowed = runs.region.repaired(centre, np.random.default_rng(0), centre[:0])
    return np.array(runs.cube.to_user(allowed)[0])


def _one_at_a_time(cube: UnitCube, start: Floats, count: int) -> Floats:
    axes = {column: _axis(cube, column, count) for column in _free(cube)}
    _require_room(1 + sum(map(len, axes.values())))
    groups = [start[None]]
    for column, axis in axes.items():
        x = np.tile(start, (len(axis), 1))
        x[:, column] = cube.unpinned(np.repeat(axis[:, None], len(start), axis=1))[:, column]
        groups.append(x)
    return cube.pinned(np.concatenate(groups))


def _sample(cube: UnitCube, kind: str, count: int, seed: int) -> Floats:
    from scipy.stats import qmc

    # A stream apart from that of the search's first design, which may follow.
    rng = np.random.default_rng([seed, 1])
    if kind == "latin":
        return np.asarray(qmc.LatinHypercube(len(cube.levels), seed=rng).random(count))
    sequence = qmc.Sobol(len(cube.levels), seed=rng)
    return np.asarray(sequence.random_base2((count - 1).bit_length())[:count])


def _filled_up(runs: Runs, unit: Floats, seed: int) -> Floats:
    """Put other allowed points in the place of those that break a rule or coincide."""
    cube = runs.cube
    wanted = min(len(unit), runs.region.size)
    x = _distinct(cube, cube.to_user(unit[runs.region.allows(unit)]))
    samples = runs.region.samples(seed)
    fruitless = 0
    while len(x) < wanted and fruitless < _FRUITLESS_SAMPLES:
        more = _distinct(cube, np.concatenate([x, cube.to_user(next(samples))]))
        fruitless = fruitless + 1 if len(more) == len(x) else 0
        x = more
    return x[: len(unit)]
