"""Tests the findings against the truth, as a forecast is tested.

python -m examples.benchmarks.findings.score STUDIES

The studies are run once, which takes about five minutes of CPU, and are kept in the folder STUDIES.
"""

import argparse
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .studies import SETTINGS, study
from .tasks import Task, held_out_tasks, tuning_tasks
from .truth import Move, Truth

NOTABLE = 0.03  # What "levelled off" rules out, and the gain from a move that must not be missed.
REAL = 0.01  # A move that is recommended must bring this much.
VERDICTS = "levelled off", "cannot tell", "too early", "still improving"
MOVE = re.compile(r"(?:bound|limit) of (\S+) on (\w+) .* it to (\S+) .*? f(\d) by about (\S*\d)")


class Statement(NamedTuple):
    move: Move
    share: float
    """The true gain."""
    overstated: float
    """The stated gain over the true one."""


class Case(NamedTuple):
    name: str
    objectives: int
    verdict: str
    gain: float
    statements: list[Statement]
    needed: list[Move]

    @property
    def missed(self) -> list[Move]:
        stated = {(each.move.name, each.move.by > 0) for each in self.statements}
        return [move for move in self.needed if (move.name, move.by > 0) not in stated]


def cases(name: str, task: Task, seeds: Sequence[int], folder: Path) -> Iterator[Case]:
    truth = Truth(task)
    share_of = cache(truth.share_of_move)
    needed = [move for move in truth.moves if share_of(move) >= NOTABLE]
    for seed in seeds:
        ended, continued = study(task, seed, folder / f"{name} {seed}.db")
        if not (findings := ended.findings()):
            continue
        statements = []
        for found in filter(None, map(MOVE.search, findings)):
            move = Move(found[2], float(found[3]) - float(found[1]))
            true = truth.gains_of_move(move)["ends the front" in found[0]][int(found[4])]
            statements.append(Statement(move, share_of(move), float(found[5]) / max(true, 1e-99)))
        verdict = next(each for each in VERDICTS if each in findings[-1])
        gain = truth.gain_of_runs(*(each.nondominated().objectives for each in (ended, continued)))
        yield Case(f"{name} {seed}", task.objectives, verdict, gain, statements, needed)


def summary(all_cases: Sequence[Case]) -> Iterator[str]:
    def line(text: str, outcomes: Sequence[bool]) -> str:
        return f"{text}: {sum(outcomes)} of {len(outcomes)}"

    def said(verdict: str) -> list[Case]:
        return [case for case in all_cases if case.verdict == verdict]

    converged = [case for case in all_cases if case.gain < NOTABLE]
    statements = [each for case in all_cases for each in case.statements]
    right = [each for each in statements if each.share >= REAL]
    needed = [move in case.missed for case in all_cases for move in case.needed]
    yield ", ".join(f"{verdict}: {len(said(verdict))}" for verdict in VERDICTS)
    yield line("levelled off, and wrong", [c.gain >= NOTABLE for c in said("levelled off")])
    yield line("converged, and said so", [c.verdict == "levelled off" for c in converged])
    yield line("still improving, and wrong", [c.gain < REAL for c in said("still improving")])
    yield line("bounds and limits, right", [each.share >= REAL for each in statements])
    yield line("their gain within a factor of 2", [0.5 <= each.overstated <= 2 for each in right])
    yield line("bounds and limits, missed", needed)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path)
    parser.add_argument("--tuning", action="store_true", help="use the tuning problems")
    parser.add_argument("--seeds", type=int, nargs="+", choices=SETTINGS, default=[*SETTINGS])
    options = parser.parse_args(arguments)
    folder = options.studies / ("tuning" if options.tuning else "held_out")
    folder.mkdir(parents=True, exist_ok=True)
    all_cases = []
    for name, task in (tuning_tasks() if options.tuning else held_out_tasks()).items():
        for case in cases(name, task, options.seeds, folder):
            wrong = [each.move.name for each in case.statements if each.share < REAL]
            missed = [move.name for move in case.missed]
            print(
                f"{case.name:20}{case.verdict:16}{case.gain:7.1%}  {wrong=} {missed=}", flush=True
            )
            all_cases.append(case)
    print(*summary(all_cases), sep="\n")


if __name__ == "__main__":
    main()
