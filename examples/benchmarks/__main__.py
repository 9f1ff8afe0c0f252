"""Runs every command of docs/benchmarks.md, and writes the tables that they print to one file."""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.benchmarks", description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmarks.txt"))
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    with parser.parse_args().output.open("w", encoding="utf-8") as tables:
        for arguments in re.findall(r"(?m)^python (-m examples\.benchmarks\..+)$", page):
            print(arguments, file=sys.stderr)
            print(f"\n$ python {arguments}", file=tables, flush=True)
            command = [sys.executable, *shlex.split(arguments)]
            if status := subprocess.call(command, cwd=ROOT, stdout=tables):
                print(f"It ended with status {status}.", file=sys.stderr)


if __name__ == "__main__":
    main()
