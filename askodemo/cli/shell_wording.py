"""The library's advice names Python calls. A shell user gets the same advice in other terms."""

import re

_IN_THE_SHELL = {
    r"; for earlier work use add\(params, values\)": "; `askodemo export` lists them",
    r"use ao\.auto\(\) or a smaller initializer": 'use name = "auto" in [algorithm]',
    r"\blog=True needs": "log = true needs",
    r"\beach of args\b": "each word of command",
    r"outside (?:Real|Integer)\(lower=(\S+), upper=([^\s,)]+)[^)]*\)": r"outside \1 to \2",
    r"outside Ordinal\(levels=\(([^)]*)\)[^)]*\)": r"outside the levels \1",
}


def reworded(message: str) -> str:
    for in_python, in_the_shell in _IN_THE_SHELL.items():
        message = re.sub(in_python, in_the_shell, message)
    return message
