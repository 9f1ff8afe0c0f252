"""The README and the manual are run and their links followed.

A page's `python` and `sh` blocks run in order, in one fresh folder, and the Python ones share
their names. A comment on the line before a block changes that: `<!-- file: NAME -->` writes the
block to that file, and `<!-- ci: NAME -->` leaves it to .ci/run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>file|ci): (?P<name>\S+) -->\n)?"
    r"(?P<indent> *)```(?P<language>.*)\n(?P<code>(?:.*\n)*?) *```$",
    re.MULTILINE,
)
SHOWN_ONLY = {"console", "text"}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def script_of(page):
    """The page as one program. Its tracebacks give the page's own lines."""
    text = page.read_text(encoding="utf-8")
    steps = []
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start("code"))
        code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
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
            steps.append(f"_shell(['bash', '-eux', '-o', 'pipefail', '-c', {code!r}])")
        else:
            assert block["language"] in SHOWN_ONLY, f"nothing runs line {line} of {page.name}"
    return "\n".join([PREAMBLE, *steps])


PREAMBLE = """
from subprocess import check_call as _shell

def _write(name, text):
    from pathlib import Path
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
"""


def run_page(page, folder):
    commands, work = folder / "bin", folder / "work"
    commands.mkdir()
    work.mkdir()
    for name, arguments in {"python": "", "python3": "", "askodemo": "-m askodemo"}.items():
        (commands / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (commands / name).chmod(0o755)
    (folder / "page.py").write_text(script_of(page), encoding="utf-8")
    path = f"{commands}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [sys.executable, folder / "page.py"],
        cwd=work,
        env=os.environ | {"PATH": path, "MPLBACKEND": "Agg", "TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links_of(page):
    """Each relative link, as a path and an anchor."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose_of(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    return [
        f"{path.name}#{anchor}".rstrip("#")
        for path, anchor in links_of(page)
        if not path.exists() or (anchor and anchor not in anchors_of(path))
    ]


@every_page
def test_the_code_runs(page, tmp_path):
    finished = run_page(page, tmp_path)
    assert finished.returncode == 0, finished.stderr


@every_page
def test_the_links_resolve(page):
    assert broken_links(page) == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    assert {*PAGES[1:]} - {index} <= {path for path, _ in links_of(index)}


@pytest.mark.parametrize(
    ("last_block", "complaint"),
    [("python\nassert word == 'other'", 'page.md", line 9'), ("sh\nfalse | cat\ntrue", "false")],
)
def test_a_faulty_block_fails_its_page(tmp_path, last_block, complaint):
    page = tmp_path / "page.md"
    page.write_text(
        "<!-- file: word.txt -->\n```text\nhello\n```\n"
        "```python\nword = open('word.txt').read()\n```\n"
        f"```{last_block}\n```\n"
    )
    finished = run_page(page, tmp_path)
    assert finished.returncode != 0
    assert complaint in finished.stderr


def test_a_missing_page_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `ask` call\n[a](#the-ask-call) [b](page.md#tell) [c](gone.md)\n")
    assert broken_links(page) == ["page.md#tell", "gone.md"]
