"""Runs a page of the manual. As a script, it rewrites the outputs and pictures that pages show:

    python tests/pages.py docs/getting-started.md

A page's `python` and `sh` blocks run in order, in one fresh folder, and the Python ones share
their names. A comment on the line before a block changes that: `<!-- file: NAME -->` writes the
block to that file, `<!-- ci: NAME -->` leaves it to .ci/run, and `<!-- output -->` marks what the
block before it prints. `<!-- needs: PROGRAM… -->`, anywhere, names outside programs.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>file|ci|output)(?:: (?P<name>\S+))? -->\n)?"
    r"(?P<indent> *)```(?P<language>.*)\n(?P<code>(?:.*\n)*?) *```$",
    re.MULTILINE,
)
SHOWN_ONLY = {"console", "text"}
BLOCK_BEGINS, OUTPUT_ENDS = "\x02", "\x03"
PREAMBLE = """
from subprocess import check_call as _shell

def _write(name, text):
    from pathlib import Path
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
"""


def programs_of(page):
    return " ".join(re.findall(r"<!-- needs: (.+) -->", page.read_text(encoding="utf-8"))).split()


def script_of(page):
    """The page as one program. Its tracebacks give the page's own lines."""
    text = page.read_text(encoding="utf-8")
    steps = []
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start("code"))
        code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
        steps.append(f"print({OUTPUT_ENDS if block['mark'] == 'output' else BLOCK_BEGINS!r})")
        if block["mark"] == "file":
            if block["language"] == "python":
                compile("\n" * line + code, page, "exec")
            steps.append(f"_write({block['name']!r}, {code!r})")
        elif block["mark"] == "ci":
            assert f"run_from_readme {block['name']}\n" in (ROOT / ".ci/run").read_text()
        elif block["language"] == "python":
            padded = "\n" * line + code
            steps.append(f"exec(compile({padded!r}, {str(page)!r}, 'exec'))")
        elif block["language"] == "sh":
            steps.append(f"_shell(['bash', '-eu', '-o', 'pipefail', '-c', {code!r}])")
        else:
            assert block["language"] in SHOWN_ONLY, f"nothing runs line {line} of {page.name}"
    return "\n".join([PREAMBLE, *steps])


def run_page(page, folder):
    """Runs the page in folder/work. Its messages are in `stdout` too, as a terminal shows them."""
    commands, work = folder / "bin", folder / "work"
    commands.mkdir()
    work.mkdir()
    for name, arguments in {"python": "", "python3": "", "askodemo": "-m askodemo"}.items():
        (commands / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (commands / name).chmod(0o755)
    (folder / "page.py").write_text(script_of(page), encoding="utf-8")
    path = f"{commands}{os.pathsep}{os.environ['PATH']}"
    settings = {"PATH": path, "MPLBACKEND": "Agg", "TMPDIR": str(folder), "PYTHONUNBUFFERED": "1"}
    finished = subprocess.run(
        [sys.executable, folder / "page.py"],
        cwd=work,
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    finished.stdout = finished.stdout.replace(f"{work}/", "").replace(str(folder), "/tmp")
    return finished


def printed_outputs(stdout):
    """What belongs in each `output` block."""
    parts = stdout.split(f"{OUTPUT_ENDS}\n")[:-1]
    return [part.rpartition(f"{BLOCK_BEGINS}\n")[2] for part in parts]


def shown_outputs(page):
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [block["code"] for block in blocks if block["mark"] == "output"]


def refresh(page, folder):
    finished = run_page(page, folder)
    if finished.returncode:
        sys.exit(finished.stdout)
    outputs, text = iter(printed_outputs(finished.stdout)), page.read_text(encoding="utf-8")

    def refreshed(block):
        if block["mark"] != "output":
            return block[0]
        return f"<!-- output -->\n```text\n{next(outputs)}```"

    page.write_text(BLOCK.sub(refreshed, text), encoding="utf-8")
    for picture in re.findall(r"!\[.*\]\((.+\.png)\)", text):
        for drawn in (folder / "work").rglob(Path(picture).name):
            shutil.copy(drawn, page.parent / picture)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            refresh(Path(name).resolve(), Path(scratch))
