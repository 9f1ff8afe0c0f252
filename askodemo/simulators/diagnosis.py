"""What a failed program's logs say about the cause."""

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence

from askodemo.simulators.text_files import TextFile, quoted

TAIL_LINES = 12
_END_BYTES = 2**18
_ALARM = re.compile(
    r"""^.{0,200}?(?: \b(?:fatal|abort(?:ed|ing)?|panic(?:ked)?|segmentation[ ]fault|failed
                       |cannot|can't|could[ ]not|unable[ ]to|not[ ]found|no[ ]such|denied
                       |out[ ]of[ ]memory|received[ ]signal)\b
                    | (?P<error>(?:error|exception)\b) ).*""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
# Numerical errors, counts of none, and the lines of a warning are no cause.
_HARMLESS = re.compile(
    r"""\b(?:no|0|without|relative|absolute|rms|max|residual|standard|l2|estimated)
        [ ](?:error|failed)
      | (?:error|failed)\s*(?:[=:]\s*[-+.\d][\d.eE+-]*\s*(?:$|[,;])|estimat|norm|toleran)
      | ^\W*(?:warning|note|info)\b | floating-point[ ]exceptions[ ]are""",
    re.IGNORECASE | re.VERBOSE,
)
# Stack frames as gfortran, glibc, gdb, Java and Open MPI print them, and Python's framing.
_BACKTRACE = re.compile(
    r"""\s*(?: \#\d+\s+(?:0x|\S+[ ](?:at|in)[ ]) | at[ ]\S+(?::\d+|\(.*\))$
             | .*\[0x[0-9a-f]+\]$ | .*Backtrace(?:[ ]for[ ]this[ ]error)?:$
             | Traceback[ ]\( | [~^]+$ | During[ ]handling )""",
    re.VERBOSE,
)


def first_error(logs: Sequence[TextFile]) -> str:
    """The first line that reports an error, or else the last complaint. Empty if there is none."""
    alarms = [list(_alarms(log)) for log in logs]
    for line in itertools.chain(*alarms):
        if re.search(r"error|exception|fatal", line, re.IGNORECASE):
            return line
    # An early "not found" is often only about an optional file.
    return next((lines[-1] for lines in alarms if lines), "")


def log_ends(logs: Sequence[TextFile]) -> Iterator[str]:
    for log in logs:
        if lines := [line for line in log.last_lines() if not _BACKTRACE.match(line)]:
            yield f"end of {log.name}:"
            yield textwrap.indent("\n".join(lines[-TAIL_LINES:]), "  ")


def _alarms(log: TextFile) -> Iterator[str]:
    try:
        text = "".join(log.blocks(_END_BYTES))
        if log.path.stat().st_size > _END_BYTES:
            text = next(log.blocks())[:_END_BYTES] + "\n" + text
    except OSError:
        return
    # Python's traceback quotes source lines, which may say anything.
    text = re.sub(r'(?m)^\s*File ".*", line \d.*(?:\n    .*)*', "", text)
    for match in _ALARM.finditer(text):
        line = match[0].strip()
        if not (_HARMLESS.search(line) or _BACKTRACE.match(line)):
            # "FATAL ERROR:" only announces the next line.
            below = text[match.end() : match.end() + 400].strip().partition("\n")[0]
            yield quoted(f"{line} {below}" if line.endswith(":") else line)
