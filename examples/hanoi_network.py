"""The Hanoi water network (Fujiwara and Khang, 1990), simulated by EPANET.

Choose the diameters of 34 pipes, for a low cost and a high resilience, so that every junction
keeps a head of 30 m. The `epyt` package ships both the engine and the network.
"""

import os
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np
from epyt.src.epanetapi import epanetapi
from epyt.src.epanetconstants import EpanetConstants as EN

import askodemo as ao

PIPES = [f"pipe{number}" for number in range(1, 35)]
JUNCTIONS = range(1, 32)
RESERVOIR = 32
# A head, not a pressure: the file puts the junctions at an elevation of 30 m.
REQUIRED_HEAD = 30.0
MM_PER_INCH = 25.4

# The engine holds one network for the whole process.
_engine_lock = threading.Lock()


def simulate(inches: Mapping[str, float]) -> dict[str, float]:
    """The cost in millions of dollars, Todini's resilience index, and the lowest head in metres."""
    diameters = np.array([inches[pipe] for pipe in PIPES], dtype=float)
    with _engine_lock, warnings.catch_warnings():
        # Narrow pipes give negative pressures. That is a result, and the constraint judges it.
        warnings.filterwarnings("ignore", ".*negative pressures")
        # epyt reports every other trouble as a warning too.
        warnings.filterwarnings("error", "(?!.*negative pressures)", module="epyt")
        engine, lengths = _open_network()
        for link, diameter in enumerate(diameters, start=1):
            engine.ENsetlinkvalue(link, EN.EN_DIAMETER, diameter * MM_PER_INCH)
        # Fresh starting flows, so that a result does not depend on the design before it.
        engine.ENinitH(EN.EN_INITFLOW)
        engine.ENrunH()
        heads = np.array([engine.ENgetnodevalue(node, EN.EN_HEAD) for node in JUNCTIONS])
        demands = np.array([engine.ENgetnodevalue(node, EN.EN_DEMAND) for node in JUNCTIONS])
        supply_head = engine.ENgetnodevalue(RESERVOIR, EN.EN_HEAD)
    spare_power = demands @ (heads - REQUIRED_HEAD)
    most_spare_power = demands.sum() * (supply_head - REQUIRED_HEAD)
    return {
        "cost": float(1.1 * diameters**1.5 @ lengths) / 1e6,
        "resilience": float(spare_power / most_spare_power),
        "lowest_head": float(heads.min()),
    }


@cache
def _open_network() -> tuple[epanetapi, list[float]]:
    """The engine, ready to solve, and the pipes' lengths in metres."""
    engine = epanetapi()
    network = files("epyt") / "networks" / "asce-tf-wdst" / "Hanoi.inp"
    engine.ENopen(str(network), os.devnull, "")
    engine.ENopenH()
    return engine, [engine.ENgetlinkvalue(link + 1, EN.EN_LENGTH) for link in range(len(PIPES))]


def _cost_formula() -> str:
    terms = (
        f"{length} * {pipe}**1.5" for pipe, length in zip(PIPES, _open_network()[1], strict=True)
    )
    return f"1.1 * ({' + '.join(terms)}) / 1e6"


PROBLEM = ao.Problem(
    variables={pipe: ao.Ordinal([12, 16, 20, 24, 30, 40]) for pipe in PIPES},
    objectives={"cost": "min", "resilience": "max"},
    constraints={"lowest_head": ao.AtLeast(REQUIRED_HEAD)},
    # The cost needs no simulation, so the search can use it exactly.
    derived={"cost": _cost_formula()},
    units={"cost": "$M", "lowest_head": "m"},
)
