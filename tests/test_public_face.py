import ast
import re
import subprocess
import sys
from pathlib import Path

from tests.public_face import PINNED, as_text, public_face, public_names

REFERENCE = Path(__file__).parents[1] / "docs" / "api.md"
TYPED_USER = Path(__file__).with_name("typed_user.py")


def test_names_and_signatures_are_as_pinned():
    assert as_text().splitlines() == PINNED.read_text(encoding="utf-8").splitlines(), (
        "if the change is meant, and breaks no released program, run: python tests/public_face.py"
    )


def test_the_reference_has_every_name_with_its_signature_and_members():
    sections = re.split(r"(?m)^#+ ", REFERENCE.read_text(encoding="utf-8"))
    missing = []
    for name, members in public_face():
        homes = [section for section in sections if f"`{name}`" in section]
        if not homes:
            missing.append(name)
        for member in members:
            is_argument = re.search(rf"[( ]{re.escape(member)}[=,)]", name)
            if not (is_argument or member.startswith(("__", "derives "))):
                missing += [(name, member)] * all(f"`{member}`" not in home for home in homes)
    assert missing == []


def test_the_reference_has_no_other_name():
    names = dict(public_names())
    modules = "|".join({name.partition(".")[0] for name in names})
    listed = re.findall(rf"`((?:{modules})\.\w+)", REFERENCE.read_text(encoding="utf-8"))
    assert set(listed) == names.keys()


def test_the_typed_script_uses_every_name():
    nodes = ast.walk(ast.parse(TYPED_USER.read_text(encoding="utf-8")))
    used = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
    assert dict(public_names()).keys() - used == set()


def test_the_typed_script_passes_mypy(tmp_path):
    # Outside the checkout, mypy sees askodemo as installed, and reads no settings of ours.
    command = [sys.executable, "-m", "mypy", "--strict", "-c", TYPED_USER.read_text("utf-8")]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr


def test_the_typed_script_runs(tmp_path):
    command = [sys.executable, TYPED_USER]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
