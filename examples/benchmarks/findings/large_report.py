"""Times the report of 100,000 rows. To compare, run it with another version on PYTHONPATH.

python examples/benchmarks/findings/large_report.py
"""

import tempfile
import time
from pathlib import Path

import attrs
import numpy as np

import askodemo as ao

ROWS = 100_000


def large_study() -> ao.Results:
    """Five variables, two objectives and a limit. Later rows lie nearer the front."""
    problem = ao.Problem.from_bounds([0] * 5, [1] * 5, constraints=[ao.AtMost(1.5)])
    optimizer = ao.Optimizer(problem, ao.eps_demo(), seed=0)
    x = np.random.default_rng(0).random((ROWS, 5))
    x[:, 1:] *= np.linspace(1, 0.01, ROWS)[:, None]
    for point in x:
        distance = point[1:].sum()
        optimizer.add(point, [point[0], 1 - point[0] ** 0.5 + distance, point[0] + distance])
    # As if the search had chosen them, so that every finding is worked out.
    return attrs.evolve(optimizer.history(), origin=np.full(ROWS, "sbx", dtype=object))


def main() -> None:
    results = large_study()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        ao.write_report(results[:12], path)
        for explain in False, True:
            start = time.process_time()
            ao.write_report(results[:], path, explain=explain)
            print(f"{explain=}: {time.process_time() - start:.1f} s of CPU")


if __name__ == "__main__":
    main()
