"""Sizes a two-transistor amplifier in ngspice: the most gain for the least power.

    python examples/amplifier/size_amplifier.py --budget 200 --workers 2

Stop it in any way, and run it again: it goes on from amplifier.db. It needs ngspice on the PATH,
and askodemo[plots].
"""

import argparse
from pathlib import Path

import askodemo as ao
from askodemo import plots

NETLIST = Path(__file__).with_name("amplifier.cir")

problem = ao.Problem(
    variables={  # ohms
        "r_top": ao.Real(40e3, 200e3, log=True),
        "r_collector": ao.Real(500, 20e3, log=True),
        "r_degeneration": ao.Real(5, 500, log=True),
        "r_bias": ao.Real(200, 10e3, log=True),
        "r_follower": ao.Real(500, 50e3, log=True),
    },
    objectives={"gain": "max", "power": "min"},  # dB at 10 kHz, and mW
    constraints={"bandwidth": ao.AtLeast(2.0)},  # MHz
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--storage", default="amplifier.db")
    parser.add_argument("--plot", type=Path, default=Path("amplifier.png"))
    options = parser.parse_args()

    ngspice = ao.Command(["ngspice", "-b", NETLIST.name], templates=[NETLIST], timeout=60)
    with ao.Optimizer(problem, budget=options.budget, seed=1, storage=options.storage) as optimizer:
        front = ao.run(optimizer, ngspice, workers=options.workers)
        history = optimizer.history()
    print(front[front["power"].argsort()])
    plots.front(history, objectives=["power", "gain"]).figure.savefig(options.plot, dpi=150)
    print(f"Saved {options.plot}")


if __name__ == "__main__":
    main()
