"""Studies that are run to their budget, continued to three times as much, and kept on disk."""

import tempfile
from pathlib import Path

import numpy as np

import askodemo as ao

from .tasks import Task

# By seed: the budget, and how many simulations run at once.
SETTINGS = {0: (30, 3), 1: (48, 4), 2: (24, 1), 3: (64, 8)}


def study(task: Task, seed: int, path: Path) -> tuple[ao.Results, ao.Results]:
    """Return the history at the end of the budget, and after the continuation."""
    budget, workers = SETTINGS[seed]
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            unfinished = Path(folder, path.name)
            for total in budget, 3 * budget:
                with ao.Optimizer(task.problem, budget=total, seed=seed, storage=unfinished) as o:
                    _spend(o, task, workers)
            unfinished.rename(path)
    continued = ao.load(path)
    return continued[:budget], continued


def _spend(optimizer: ao.Optimizer, task: Task, workers: int) -> None:
    while batch := optimizer.ask(workers):
        for candidate, outputs in zip(batch, task.evaluate(batch.x), strict=True):
            if np.isfinite(outputs).all():
                optimizer.tell(candidate, outputs)
            else:
                optimizer.fail(candidate, "no value")
