"""The ids, points and results that users hand in, checked and in plain form."""

import contextlib
import json
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, UnknownCandidate, WrongLength, WrongType
from askodemo.formats.sheet import folded
from askodemo.runs.log import REVISE
from askodemo.runs.table import PENDING, Runs
from askodemo.space.points import by_name, counted, is_one, picked
from askodemo.space.problem import Problem, params_of
from askodemo.study.candidate import Batch, Candidate
from askodemo.study.curves import ToldCurve, read_curve


class Answer(NamedTuple):
    outputs: list[float]
    """NaN stands for any value that is not finite."""
    extras: str | None
    failure: str | None
    age: int | None = None
    """For earlier work, if it is known: how often the simulator has changed since."""
    withdrawn: bool = False
    equal_before: int = 0
    """How many equal measurements of a noisy design come before this one in its table."""
    curves: Mapping[str, ToldCurve] = {}
    scenario: str = ""
    """Of earlier work."""
    lacks_curve: bool = False

    @property
    def is_partial(self) -> bool:
        """Only a row from the export of a revised study lacks outputs and is no failure."""
        return self.failure is None and (self.lacks_curve or any(map(math.isnan, self.outputs)))


def read_id(runs: Runs, candidate: object) -> int:
    rows = len(runs)
    if not isinstance(candidate, Candidate):
        id = checks.whole(candidate, "a candidate's id")
    elif (id := candidate.id) < rows and not (
        _same_points(candidate.x, runs.x[id]) or _asked_before_revision(runs, candidate)
    ):
        raise UnknownCandidate(
            f"candidate {id} is another point in this study; "
            "tell the optimizer that asked for it, or use add(params, values)"
        )
    if not 0 <= id < rows:
        known = f"its ids run from 0 to {rows - 1}" if rows else "nothing is asked yet"
        raise UnknownCandidate(
            f"this study has no candidate {id}: {known}; for earlier work use add(params, values)"
        )
    return id


def read_ids(runs: Runs, candidates: object) -> list[int]:
    if (
        isinstance(candidates, Batch)
        and candidates.ids.max(initial=0) < len(runs)
        and _same_points(runs.x.take(candidates.ids, axis=0), candidates.x)
    ):
        ids: list[int] = candidates.ids.tolist()
        return ids
    if is_one(candidates):
        return [read_id(runs, candidates)]
    if isinstance(candidates, Mapping):
        raise WrongType(
            f"the first argument must be a candidate or its id, not {reprlib.repr(candidates)}; "
            "for a point that was not asked, use add(params, values)"
        )
    return [read_id(runs, each) for each in checks.listed(candidates, "candidates")]


def read_id_set(runs: Runs, candidates: object) -> list[int]:
    """Where no rows have to line up with them, ids may come as a set."""
    if isinstance(candidates, Set):
        return sorted(read_id(runs, each) for each in candidates)
    return read_ids(runs, candidates)


def plain_table(runs: Runs, ids: list[int], rows: object) -> Floats | None:
    """Return the rows if they need no reading: finite floats, for distinct and open candidates."""
    problem = runs.problem
    if type(rows) is not np.ndarray or rows.dtype != float or problem.derived or runs.log:
        return None
    if problem.curves:
        return None
    fits = rows.shape == (len(ids), len(problem.outputs)) and np.isfinite(rows).all()
    return (
        rows if fits and len(set(ids)) == len(ids) and (runs.status[ids] == PENDING).all() else None
    )


def read_answer(problem: Problem, values: Any) -> Answer:
    if type(values) is Answer:
        return values
    if problem.curves and values is not None:
        return _with_curves(problem, values)
    return _numbers(problem.outputs, values)


def _with_curves(problem: Problem, values: Any) -> Answer:
    """Read a result by name, or in order with the curves last."""
    names = *problem.outputs, *problem.curves
    named = by_name(values, names)
    if named is None:
        is_bare = len(names) == 1 and np.iterable(values) and len([*values]) != 1
        named = dict(
            zip(names, [values] if is_bare else counted(values, names, "the result"), strict=True)
        )
    picked(named, names, "the result")
    answer = _numbers(
        problem.outputs, {key: named[key] for key in named if key not in problem.curves}
    )
    return answer._replace(curves={name: read_curve(named[name], name) for name in problem.curves})


def _numbers(names: Sequence[str], values: Any) -> Answer:
    plain = values.tolist() if type(values) is np.ndarray else values
    if type(plain) in (list, tuple) and len(plain) == len(names) and _finite_floats(plain):
        return Answer(list(map(float, plain)), None, None)
    extras = None
    if (named := by_name(values, names)) is not None:
        values = picked(named, names, "the result")
        if len(named) > len(names):
            extras = json.dumps(_plain({key: named[key] for key in named if key not in names}))
    elif values is None:
        raise WrongType("the result is None; for an evaluation that gave none, use fail()")
    else:
        values = counted(values, names, "the result")
    outputs = [
        value if type(value) is float else _output(value, name)
        for name, value in zip(names, values, strict=True)
    ]
    if all(map(math.isfinite, outputs)):
        return Answer(outputs, extras, None)
    pairs = list(zip(names, outputs, strict=True))
    failure = ", ".join(f"{name} is {value}" for name, value in pairs if not math.isfinite(value))
    return Answer(
        [value if math.isfinite(value) else math.nan for value in outputs], extras, failure
    )


def _output(value: object, name: str) -> float:
    is_missing = type(value).__name__ == "NAType"  # pandas.NA, without importing pandas.
    return math.nan if is_missing else checks.number(value, f"output {name!r}")


def with_derived_checked(
    problem: Problem, x: Floats, answer: Answer, given: Mapping[str, Floats] | None = None
) -> Answer:
    """The answer for the point `x`, as a failure if a derived value is NaN or infinite.

    `given` has the values of the problem's functions, to save calling them.
    """
    if not problem.derived or answer.failure is not None or answer.is_partial:
        return answer
    if problem.reduced or problem.scenarios:
        return answer  # Only the table has all the arrays, so it is checked there.
    outputs = dict(zip(problem.outputs, np.array(answer.outputs)[:, None], strict=True))
    cause = problem.definitions.why_not_finite(x.reshape(1, -1), {**outputs, **(given or {})})
    return answer._replace(failure=cause)


def read_answers(problem: Problem, rows: Any, count: int) -> list[Answer]:
    keys = _index_keys(problem, rows)
    if _is_frame(rows):
        rows = _frame_rows(problem, rows)
    rows = rows.tolist() if type(rows) is np.ndarray and rows.ndim else checks.listed(rows, "rows")
    if len(rows) != count:
        raise WrongLength(
            f"there are {count} candidates and {len(rows)} rows; give one row for each"
        )
    answers = []
    for number, row in enumerate(rows):
        try:
            answers.append(read_answer(problem, row))
        except InvalidInput as error:
            raise type(error)(f"row {number}: {error}") from None
    return list(map(_with_extras, answers, keys)) if keys else answers


def looks_reordered(problem: Problem, candidates: object, ids: list[int], rows: Any) -> bool:
    """Whether a pandas table was sorted or shuffled, and nothing says whose each row is.

    Its index cannot be trusted instead: row numbers may equal the ids by chance.
    """
    # Ids that come from pandas too were probably sorted along with the rows.
    if hasattr(candidates, "to_numpy") or not hasattr(rows, "iloc"):
        return False
    if rows.index.is_monotonic_increasing or rows.index.tolist() == ids:
        return False
    first = by_name(rows.iloc[0], problem.outputs) or {}
    return not _identifying(problem, [*rows.index.names, *first])


def require_no_frame(params: object, advice: str) -> None:
    if _is_frame(params):
        raise WrongType(f"params must be one point, not a data frame; {advice}")


def _is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_dict")


def _frame_rows(problem: Problem, frame: Any) -> Any:
    if not any(isinstance(name, str) for name in frame.columns):
        return frame.to_numpy()
    rows = frame.to_dict("records")
    for row in rows:
        # A column that allows missing values gives None where another has NaN.
        row |= {name: math.nan for name in problem.outputs if row.get(name, 0) is None}
    return rows


def _identifying(problem: Problem, names: Iterable[object]) -> list[str]:
    keys = {folded(name) for name in ("id", *problem.variables)}
    return [name for name in names if isinstance(name, str) and folded(name) in keys]


def _index_keys(problem: Problem, rows: Any) -> list[dict[str, Any]]:
    """Return the ids and variables that `groupby` or `set_index` moved into a pandas index."""
    if not hasattr(rows, "iloc") or not (names := _identifying(problem, rows.index.names)):
        return []
    return list(rows.index.to_frame()[names].to_dict("records"))


def _with_extras(answer: Answer, extras: dict[str, Any]) -> Answer:
    return answer._replace(extras=json.dumps(_plain(extras) | json.loads(answer.extras or "{}")))


def read_reason(reason: object) -> str:
    if isinstance(reason, BaseException):
        reason = f"{type(reason).__name__}: {reason}"
    if not isinstance(reason, str):
        raise WrongType(f"reason must be text or an exception, not {reprlib.repr(reason)}")
    # Undecodable output of a program can hold surrogates, which no file can store.
    return reason.encode(errors="backslashreplace").decode()


def _same_points(these: Floats, those: Floats) -> bool:
    # The bytes are quicker to compare, but tell 0.0 from -0.0.
    return these.tobytes() == those.tobytes() or np.array_equal(these, those)


def _asked_before_revision(runs: Runs, candidate: Candidate) -> bool:
    """Whether the candidate is its row's point in all the variables that the two still share."""
    if all(entry.kind != REVISE for entry in runs.log):
        return False
    then, now = candidate.params, params_of(runs.problem, runs.x[candidate.id])
    shared = then.keys() & now.keys()
    return bool(shared) and all(then[name] == now[name] for name in shared)


def _finite_floats(values: Iterable[object]) -> bool:
    for value in values:  # noqa: SIM110 (a generator would take twice as long)
        if not isinstance(value, float) or not math.isfinite(value):
            return False
    return True


def _plain(value: Any, depth: int = 0) -> Any:
    """What JSON can hold. An odd extra becomes text: it must never cost the result."""
    if _is_frame(value):
        value = {name: value[name] for name in value.columns}
    elif hasattr(value, "__array__"):
        # Also a pandas Series or a tensor, whose printout would leave values out.
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            value = np.asarray(value).tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if depth < 20 and isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if depth < 20 and isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return str(value)


def askable(runs: Runs, x: Floats) -> Floats:
    """A user's point as it would be handed out. Raises if it is no point of the space."""
    problem, cube = runs.problem, runs.cube
    cube.require_inside(x)
    x, rules = cube.pinned(x), problem.restrictions
    if rules and (broken := rules.broken(x)[0]).any():
        raise InvalidInput(f"the point breaks {rules.describe(broken)}; move it inside")
    return x
