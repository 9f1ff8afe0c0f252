"""`init`: a study that runs as it is."""

import contextlib
import json
import os
import shlex
import shutil
import sys
from argparse import Namespace
from importlib import resources

from askodemo.cli.console import say
from askodemo.errors import InvalidInput
from askodemo.formats.output_file import write_text
from askodemo.simulators import windows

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
            write_text(
                [text.replace('"python3"', json.dumps(python, ensure_ascii=False))], folder / name
            )
    except OSError as error:
        # Half a study would make the next `init` refuse the folder.
        with contextlib.suppress(OSError):
            (folder / _FILES[0]).unlink()
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise InvalidInput(f"cannot write into {folder}: {cause.strerror}") from error
    study = (windows.quoted if sys.platform == "win32" else shlex.quote)(str(folder / _FILES[0]))
    say(f"Wrote {study} and its simulator. Next:\n  askodemo check {study}\n  askodemo run {study}")
