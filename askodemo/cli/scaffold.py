"""`init`: a study that runs as it is."""

import json
import os
import shlex
import shutil
import sys
from argparse import Namespace
from importlib import resources

from askodemo.cli.console import say
from askodemo.errors import InvalidInput

_FILES = "study.toml", "simulator.py"


def init(options: Namespace) -> None:
    folder = options.folder
    # An old study.db would be resumed as if it were the new study's.
    for name in (*_FILES, "study.db"):
        if os.path.lexists(folder / name):
            raise InvalidInput(f"{folder / name} exists; nothing was written. Name another folder")
    # On Windows, python3 is often a stub that opens the app store.
    python = "python3" if os.name == "posix" and shutil.which("python3") else sys.executable
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            text = (resources.files("askodemo.cli") / "starter" / name).read_text("utf-8")
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text.replace('"python3"', json.dumps(python, ensure_ascii=False)))
    except OSError as error:
        raise InvalidInput(f"cannot write into {folder}: {error.strerror}") from error
    study = shlex.quote(str(folder / _FILES[0]))
    say(f"Wrote {study} and its simulator. Next:\n  askodemo check {study}\n  askodemo run {study}")
