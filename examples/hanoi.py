"""Sizes the pipes of Hanoi's water network in EPANET: what does more resilience cost?"""

import argparse
from pathlib import Path

from hanoi_network import PROBLEM, simulate
from tqdm import tqdm

import askodemo as ao
from askodemo import plots

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--budget", type=int, default=1000, help="how many simulations")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", type=Path, default=Path("hanoi.png"))
options = parser.parse_args()

optimizer = ao.Optimizer(PROBLEM, budget=options.budget, seed=options.seed)
with tqdm(total=options.budget, unit="run", disable=None) as progress:
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, simulate(candidate.params))
        progress.update()

front = optimizer.front()
print(front[front["cost"].argsort()])
if len(front):
    print(f"Cheapest: ${front['cost'].min():.3f} M. The best known design costs $6.081 M.")
plots.front(optimizer.history()).figure.savefig(options.plot, dpi=150)
print(f"Saved {options.plot}")
