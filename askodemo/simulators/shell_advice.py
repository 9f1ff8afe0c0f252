"""How to say without a shell what a shell's command line says."""

import json
import shlex
from collections.abc import Sequence


def advice(command: str | Sequence[str]) -> str:
    """The settings that do the same, written so that they are both TOML and Python."""
    line = command if isinstance(command, str) else " ".join(command)
    try:
        words = _words(line) if isinstance(command, str) else list(command)
    except ValueError:
        words = line.split()
    steps: list[list[str]] = [[]]
    stdin = None
    remaining = iter(words)
    needs_shell = False
    for word in remaining:
        if word in ("&&", ";"):
            needs_shell |= stdin is not None
            steps.append([])
        elif word == "<":
            stdin = next(remaining, None)
        elif word == ">" and len(list(remaining)) == 1:
            break  # Standard output is kept and read anyway.
        else:
            needs_shell |= not word.strip("|&<>") or word[0] in "$`" or "*" in word
            steps[-1].append(word)
    if needs_shell:
        steps = [["sh", "-c", line]]
        stdin = None
    listed = steps if len(steps) > 1 else steps[0] or ["program", "argument"]
    text = f"give a list such as {json.dumps(listed, ensure_ascii=False)}"
    if stdin:
        text += f", with stdin = {json.dumps(stdin)}, and list that file in templates"
    return text


def _words(line: str) -> list[str]:
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    # A backslash is more likely part of a Windows path than an escape.
    lexer.whitespace_split = True
    lexer.escape = ""
    lexer.commenters = ""
    return list(filter(None, lexer))
