"""`init`: a study that runs as it is."""

import contextlib
import json
import os
import shutil
import sys
from argparse import Namespace
from pathlib import Path

from askodemo.cli.console import say, shell_word
from askodemo.errors import InvalidInput
from askodemo.formats.output_file import write_text

EXAMPLES = "airfoil", "amplifier", "cantilever", "drainage", "fin", "junction", "storms"
_EXAMPLE_SUFFIXES = ".toml", ".xfoil", ".cir", ".inp", ".geo", ".pro", ".xml"


def init(options: Namespace) -> None:
    folder = options.folder
    texts = _example(options.example) if options.example else _starter()
    # An old study.db would be resumed as if it were the new study's.
    for name in (*texts, "study.db"):
        if os.path.lexists(folder / name):
            raise InvalidInput(f"{folder / name} exists; nothing was written. Name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            write_text([text], folder / name)
    except OSError as error:
        # Half a study would make the next `init` refuse the folder.
        for name in texts:
            with contextlib.suppress(OSError):
                (folder / name).unlink()
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise InvalidInput(f"cannot write into {folder}: {cause.strerror}") from error
    study = shell_word(folder / "study.toml")
    rest = "templates" if options.example else "simulator"
    say(f"Wrote {study} and its {rest}. Next:\n  askodemo check {study}\n  askodemo run {study}")


def _starter() -> dict[str, str]:
    # On Windows, python3 is often a stub that opens the app store.
    python = "python3" if os.name == "posix" and shutil.which("python3") else sys.executable
    return {
        name: (Path(__file__).parent / "starter" / name)
        .read_text("utf-8")
        .replace('"python3"', json.dumps(python, ensure_ascii=False))
        for name in ("study.toml", "simulator.py")
    }


def _example(name: str) -> dict[str, str]:
    # A wheel has the examples beside this file, and a checkout has them at its top.
    source = Path(__file__).parent / "examples" / name
    source = source if source.is_dir() else Path(__file__).parents[2] / "examples" / name
    files = (path for path in sorted(source.iterdir()) if path.suffix in _EXAMPLE_SUFFIXES)
    return {path.name: path.read_text("utf-8") for path in files}
