"""What people, optimizers and schedulers write about how a run ended."""

import re
from functools import lru_cache
from typing import Literal

from askodemo.formats.headings import folded

_DONE = re.compile(
    r"ok(ay)?|done|completed?|finished|success(ful)?|succeeded|converged|pass(ed)?|valid|good"
    r"|feasible|yes|true|normal|solved|(no|without) (error|failure)s?"
)
_OPEN = re.compile(r"pending|running|waiting|queued|submitted|candidate|staged|dispatched|planned")
_FAILED = re.compile(
    r"(?<!no )\b(fail(ed|ure)?|err(or|ored)?|exception|time(d )?out|time out|crash(ed)?|abort(ed)?"
    r"|abandoned|pruned|early stopped|stale|cancell?ed|killed|preempted|oom|out of memory|segfault"
    r"|diverge(d|nce)|(un|non ?|not |no )converge(d|nce)?|not ok|nok|invalid|incomplete"
    r"|unsuccessful|skipped)\b"
)
_EXIT_CODE = re.compile(r"(?:exit|return|error)[ _]?(?:code|status)")
# Headings of columns that say yes or no, by the answer that means trouble.
_FLAGS = {
    ("success", "succeeded", "converged", "ok", "valid"): ("false", "no", "0"),
    ("failed", "crashed", "diverged"): ("true", "yes", "1"),
}


@lru_cache(maxsize=256)
def meaning(status: str) -> Literal["done", "open", "failed", "unknown"]:
    """Of a cell in the status column. An empty one stands in nobody's way."""
    # Python prints an enumeration's member as TrialState.FAIL.
    words = re.sub(r"[\s_-]+", " ", re.sub(r"^\w+\.(?=\w)", "", folded(status)))
    if not words or _DONE.fullmatch(words):
        return "done"
    if _OPEN.fullmatch(words):
        return "open"
    # "ok after an error" can go either way.
    return "failed" if _FAILED.search(words) and not _DONE.match(words) else "unknown"


def hints_at_failure(heading: str, cell: str) -> bool:
    """Of a cell in any other column."""
    text = folded(cell)
    if _EXIT_CODE.fullmatch(folded(heading)):
        return bool(re.fullmatch(r"-?[1-9]\d*(?:\.0)?", text))
    return bool(_FAILED.fullmatch(text.replace("_", " "))) or any(
        text in answers and folded(heading) in names for names, answers in _FLAGS.items()
    )
