"""A table of runs as users see it."""

import contextlib
import json
import os
from fractions import Fraction
from pathlib import Path

import numpy as np

from askodemo.analysis.results import WARNINGS, Results
from askodemo.analysis.simulations import Simulations
from askodemo.arrays import Ints
from askodemo.runs.log import REPLACE
from askodemo.runs.table import ADDED, BREAKS_RULE, DONE, OUTSIDE, STATUSES, Runs
from askodemo.storage.tables import StudyFile
from askodemo.study.facts import START_NAMES


def load(path: str | os.PathLike[str]) -> Results:
    """Read a stored study without its code. It works while the study runs, and changes nothing.

    Args:
        path: The study's file, as it was given to `Optimizer` as `storage`.

    Returns:
        Every evaluation by id, failed and pending ones too.

    Raises:
        StorageError: The file is missing, empty, damaged, no study, or from a newer release.

    Example:
        >>> import askodemo as ao
        >>> import tempfile
        >>> problem = ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min"})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with ao.Optimizer(problem, storage=f"{folder}/beam.db") as optimizer:
        ...         optimizer.tell(optimizer.ask(), {"mass": 2.5})
        ...     ao.load(f"{folder}/beam.db")["mass"]
        array([2.5])
    """
    return results_of(*read_runs(path), Path(path))


def read_runs(path: str | os.PathLike[str]) -> tuple[Runs, int | None]:
    """Return a stored study's table and budget."""
    with contextlib.closing(StudyFile(path, create=False)) as file, file.transaction(write=False):
        settings = file.required_settings()
        return file.read(settings.problem), settings.budget


def results_of(runs: Runs, budget: int | None, path: Path | None) -> Results:
    """Return a copy of every row."""
    ids = np.arange(len(runs))
    extras = runs.extras[ids]
    for id, withdrawals in runs.withdrawals.items():
        last = {f"withdrawn.{name}": value for name, value in withdrawals[-1].items()}
        extras[id] = json.dumps(json.loads(extras[id] or "{}") | last)
    costs = np.array(runs.kind[ids] != ADDED, dtype=float)
    coarse = runs.where(runs.cost.astype(bool))
    costs[coarse] = list(map(Fraction, runs.cost[coarse]))
    return Results(
        runs.problem,
        budget,
        ids=ids,
        x=runs.x[ids],
        status=np.array(STATUSES, dtype=object)[runs.status[ids]],
        reason=np.where(runs.reason[ids].astype(bool), runs.reason[ids], ""),
        origin=runs.origin[ids],
        seconds=runs.seconds[ids],
        outputs=runs.quantities(ids),
        extras=extras,
        inside=runs.aside[ids] & (OUTSIDE | BREAKS_RULE) == 0,
        why_empty="there are no rows" if len(runs) else "nothing has been asked or added yet",
        outdated=runs.age(ids),
        withdrawn=runs.withdrawn[ids],
        costs=costs,
        changes=tuple(entry.as_change() for entry in runs.log if entry.kind != REPLACE),
        start_names=tuple(map(tuple, json.loads(runs.facts.get(START_NAMES, "[]")))),
        warnings=tuple(json.loads(runs.facts.get(WARNINGS, "{}")).values()),
        breaks_rule=runs.aside[ids] & BREAKS_RULE != 0,
        study_name=path.stem if path else None,
        parent=runs.parent[ids],
        simulations=_simulations(runs, ids) if runs.problem.definitions.arrays else None,
    )


def _simulations(runs: Runs, ids: Ints) -> Simulations:
    reduced = np.zeros(len(ids), dtype=bool)
    rows = runs.results_of_trials(np.unique(runs.trial[ids]) if runs.problem.scenarios else ids)
    reduced[rows[rows >= 0]] = True
    return Simulations(
        scenario=runs.scenario[ids],
        trial=runs.trial[ids],
        closes=runs.closes[ids] & (runs.status[ids] == DONE),
        partial=runs.partial[ids],
        reduced=reduced,
        outputs=runs.outputs[ids],
        own=runs.own[ids],
        curves=runs.curves[ids],
    )
