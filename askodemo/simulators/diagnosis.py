"""What a failed program's logs say about the cause."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from askodemo.simulators.reading.text_files import TextFile, quoted

TAIL_LINES = 12
_END_BYTES = 2**18
# A line that is labelled as an error, with no sentence before the label and no number after it.
_ERROR = re.compile(
    r"""^[^\w\n]*+(?:\S*[\d:\]]\s++|[A-Z]++[ ]){0,3}
        (?: \[?(?:ERROR|FATAL)\b | (?:[\w.]*(?:Error|Exception)|(?i:(?:fatal[ ])?error|fatal))[ ]*:
          | Program[ ]received[ ]signal )(?![ =:]*[-+.\d][\d.eE+-]*[ ]*(?:$|[,;])).*""",
    re.MULTILINE | re.VERBOSE,
)
# Stack frames as gfortran, glibc, gdb, Java and Open MPI print them, and Python's framing.
_BACKTRACE = re.compile(
    r"""\s*(?: \#\d+\s+(?:0x|\S+[ ](?:at|in)[ ]) | at[ ]\S+(?::\d+|\(.*\))$
             | .*\[0x[0-9a-f]+\]$ | .*Backtrace(?:[ ]for[ ]this[ ]error)?:$
             | Traceback[ ]\( | [~^]+$ | During[ ]handling )""",
    re.VERBOSE,
)


def first_error(logs: Sequence[TextFile]) -> str:
    """Return the first line that is plainly an error, or "" if there is none."""
    for log in logs:
        try:
            text = "".join(log.blocks(_END_BYTES))
            if log.path.stat().st_size > _END_BYTES:
                text = next(log.blocks())[:_END_BYTES] + "\n" + text
        except OSError:
            continue
        if match := _ERROR.search(text):
            line = match[0].strip()
            # "FATAL ERROR:" only announces the next line.
            below = text[match.end() : match.end() + 400].strip().partition("\n")[0]
            return quoted(f"{line} {below}" if line.endswith(":") else line)
    return ""


def last_line(logs: Sequence[TextFile]) -> str:
    """Return the last line of the first log that has any."""
    return next((quoted(lines[-1]) for lines in map(_end_of, logs) if lines), "")


def log_ends(logs: Sequence[TextFile]) -> Iterator[str]:
    for log in logs:
        if lines := _end_of(log):
            yield f"end of {log.name}:"
            yield textwrap.indent("\n".join(lines[-TAIL_LINES:]), "  ")


def _end_of(log: TextFile) -> list[str]:
    return [line for line in log.last_lines() if not _BACKTRACE.match(line)]
