"""The gap: the share of the reference front's hypervolume that a run has not found."""

import json
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from .tasks import Floats

# By problem: the reference front's ideal, nadir and hypervolume, and each peer's median gaps.
STORED: dict[str, Any] = json.loads(Path(__file__).with_name("stored.json").read_text())
# The same for problems that only report: no setting of askodemo may be chosen by its score on them.
HELD_OUT: dict[str, Any] = json.loads(Path(__file__).with_name("held_out.json").read_text())
REFERENCES = STORED | HELD_OUT
SMALLEST_GAP = 1e-4


def gap(name: str, outputs: Floats) -> float:
    """The gap left by these evaluations, each a row of objectives, then constraints."""
    stored = REFERENCES[name]
    points = feasible_objectives(outputs, len(stored["ideal"]))
    found = scaled_hypervolume(points, np.array(stored["ideal"]), np.array(stored["nadir"]))
    return max(1 - found / stored["hypervolume"], SMALLEST_GAP)


def feasible_objectives(outputs: Floats, objectives: int) -> Floats:
    done = outputs[np.isfinite(outputs).all(axis=1)]
    return done[(done[:, objectives:] <= 0).all(axis=1), :objectives]


def scaled_hypervolume(points: Floats, ideal: Floats, nadir: Floats) -> float:
    if not len(points):
        return 0.0
    scaled = moocore.filter_dominated((points - ideal) / (nadir - ideal))
    return float(moocore.hypervolume(scaled, ref=np.full(len(ideal), 1.1)))


def peer_gaps(name: str, budget: int) -> dict[str, float]:
    """The stored gap of each peer that was measured at this budget."""
    peers = REFERENCES[name]["peers"]
    return {peer: gaps[str(budget)] for peer, gaps in peers.items() if str(budget) in gaps}


def is_two_objective(name: str) -> bool:
    return len(REFERENCES[name]["ideal"]) == 2
