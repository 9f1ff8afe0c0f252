"""The README and the manual are run and their links followed."""

import re
from urllib.parse import unquote

import pytest

from tests.pages import BLOCK, ROOT, printed_outputs, programs_of, run_page, shown_outputs

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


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


def openings(outputs):
    """Rounding sends a search down another path on another processor, so figures may differ."""
    return [re.findall(r"[^\W\d]+", output)[:2] for output in outputs]


@pytest.mark.slow
@every_page
def test_the_code_runs(page, tmp_path, program):
    for name in programs_of(page):
        program(name)
    finished = run_page(page, tmp_path)
    assert finished.returncode == 0, finished.stdout
    assert openings(printed_outputs(finished.stdout)) == openings(shown_outputs(page))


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
    assert complaint in finished.stdout


def test_a_missing_page_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `ask` call\n[a](#the-ask-call) [b](page.md#tell) [c](gone.md)\n")
    assert broken_links(page) == ["page.md#tell", "gone.md"]
