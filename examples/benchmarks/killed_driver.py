"""Kills `askodemo run` at random moments on a real SLURM, and counts what was lost or repeated.

    python -m examples.benchmarks.killed_driver --kills 200

It starts a SLURM of its own: see one_node_slurm.py. Half of the kills fall at any moment of a run,
and half just before or after SLURM takes a job, with sbatch itself killed or spared.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import askodemo as ao

from .one_node_slurm import PATIENCE, OneNodeSlurm, find, one_node_slurm

STUDY = """\
seed = 1
[variables]
x = {{ min = 0, max = 1 }}
[objectives]
cost = "min"
gain = "max"
[algorithm]
name = "eps-demo"
[simulator]
command = ["sh", "-c", '''
    echo {{{{id}}}} >> "{folder}/simulated"; sleep 0.$(({{{{id}}}} % 9))
    echo cost={{{{x}}}} gain={{{{id}}}}''']
slurm = ["--time=10"]
workdir = "runs"
workers = 4
"""
# The real sbatch, with the moments around it marked, and the jobs that SLURM took noted.
SBATCH = """\
#!/bin/bash
cd "{folder}"
moment() {{
    read -r when victims 2> /dev/null < "aim-$PPID" && [ "$when" = "$1" ] || return 0
    rm "aim-$PPID"; kill -KILL "$PPID"; [ "$victims" = driver ] || exit
}}
moment before
answer=$({sbatch} "$@") || exit
echo "$1" >> accepted
moment after
echo "$answer"
"""


def measure(slurm: OneNodeSlurm, folder: Path, kills: int, seed: int) -> dict[str, int]:
    chance = random.Random(seed)
    (folder / "study.toml").write_text(STUDY.format(folder=folder))
    (folder / "sbatch").write_text(SBATCH.format(folder=folder, sbatch=find("sbatch")))
    (folder / "sbatch").chmod(0o755)
    env = slurm.env | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}

    def start(budget: int) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "askodemo", "run", "study.toml", f"--budget={budget}"]
        with (folder / "log").open("ab") as log:
            return subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)

    for kill in range(kills):
        lock = folder / "study.db.lock"
        lock.unlink(missing_ok=True)
        with start(10**6) as driver:
            try:
                if kill % 2:
                    aim = chance.choice(["before", "after"]), chance.choice(["driver", "both"])
                    (folder / f"aim-{driver.pid}").write_text(" ".join(aim) + "\n")
                    driver.wait(PATIENCE)
                else:
                    # The lock appears once the imports are over, however long those take.
                    slurm.wait_until(lock.exists)
                    time.sleep(chance.uniform(0, 3))
            finally:
                driver.kill()
        if driver.returncode != -signal.SIGKILL:
            raise RuntimeError((folder / "log").read_text())
    if start(len(ao.load(folder / "study.db"))).wait():
        raise RuntimeError((folder / "log").read_text())
    return count(folder) | {"kills": kills}


def count(folder: Path) -> dict[str, int]:
    history = ao.load(folder / "study.db")
    simulated = Counter(map(int, (folder / "simulated").read_text().split()))
    right = (history["cost"] == history["x"]) & (history["gain"] == history.ids)
    return {
        "candidates": len(history),
        "right results": int(right.sum()),
        "simulated exactly once": sum(simulated[id] == 1 for id in history.ids.tolist()),
        "jobs submitted": len((folder / "accepted").read_text().splitlines()),
        "folders left": len(os.listdir(folder / "runs")),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options, began = parser.parse_args(), time.monotonic()
    # With so short a memory, SLURM often forgets a job before the next run asks for it.
    with tempfile.TemporaryDirectory() as folder, one_node_slurm(memory_seconds=2) as slurm:
        for name, value in measure(slurm, Path(folder), options.kills, options.seed).items():
            print(f"{name}: {value}")
    print(f"seconds: {time.monotonic() - began:.0f}")


if __name__ == "__main__":
    main()
