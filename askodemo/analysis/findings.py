"""What a reader should take away from a study, in the same words wherever it is shown."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from askodemo.analysis.active_constraints import Relief, reliefs
from askodemo.analysis.course import NOTABLE, Course
from askodemo.analysis.outlook import Outlook, outlook
from askodemo.analysis.what_if import model_of
from askodemo.analysis.wording import in_unit, joined, rounded, runs_text, value_text
from askodemo.models.model import one_thread
from askodemo.space.problem import objective_signs
from askodemo.space.variables import Choice, label_text

_MOST_RELIEFS = 8
_NEXT_TO_NOTHING = 0.001  # The least gain that a percentage with one decimal can show.


class Finding(NamedTuple):
    claim: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.claim} {self.detail}".strip()


class Findings:
    """Of a study that has a front.

    Attributes:
        outlook: Whether more runs are likely to pay.
        reliefs: The bounds, limits and rules that are worth moving. None if no model can tell.
    """

    def __init__(self, course: Course) -> None:
        self._course = course
        self._problem = course.problem
        with one_thread(), np.errstate(all="ignore"):
            model = model_of(course)
            self.outlook: Outlook = outlook(course, model)
            self.reliefs = reliefs(course, model) if model else None

    @cached_property
    def _subject(self) -> str:
        return "the front" if len(self._problem.objectives) > 1 else "the best design"

    def on_the_problem(self) -> list[Finding]:
        """What holds the front back, and the labels that most of it shares."""
        if self.reliefs is None:
            if self.outlook.verdict == "early":
                return self._labels()
            unjudged = Finding("Bounds and limits were not judged.", "No model fits these results.")
            return [unjudged, *self._labels()]
        found = [self._relief(each) for each in self.reliefs[:_MOST_RELIEFS]]
        if rest := self.reliefs[_MOST_RELIEFS:]:
            found.append(Finding(f"Less is to be gained from {joined([*map(self._wall, rest)])}."))
        nothing = Finding(f"No single bound or limit was found to hold back {self._subject}.")
        return [*(found or [nothing]), *self._labels()]

    def on_more_runs(self) -> Finding:
        subject = self._subject.capitalize()
        question = f"whether {self._subject} is still improving."
        match self.outlook.verdict:
            case "early":
                reason = "The search has given too few recent results."
                return Finding(f"It is too early to say {question}", reason)
            case "improving":
                claim = f"{subject} is still improving."
                advice = "More runs are likely to find better designs."
            case "level":
                claim = f"{subject} has levelled off."
                advice = f"Tripling the runs would probably gain less than {NOTABLE:.0%}."
            case "unclear":
                claim = f"The results cannot tell {question}"
                advice = "Better designs cannot be ruled out, so more runs may pay."
                if self.outlook.recent >= NOTABLE > self.outlook.hoped:
                    advice = "A model of the results expects little more, but may be wrong."
        return Finding(claim, f"{self._recent_gain()} {advice}")

    def _recent_gain(self) -> str:
        course = self._course
        problem = self._problem
        gain = self.outlook.recent
        cost = runs_text(course.total - self.outlook.since)
        runs = f"The last {cost} evaluations"
        if problem.fidelity:
            runs = f"The latest runs, at the cost of {cost} true ones,"
        if gain == np.inf:
            return f"{runs} found the first feasible design."
        if gain < _NEXT_TO_NOTHING:
            return f"{runs} brought {'next to no' if gain else 'no'} gain."
        if len(problem.objectives) > 1:
            return f"{runs} improved it by {gain:.1%}."
        name = problem.quantities[0]
        rows = course.front_after(self.outlook.since)[0], course.front[0]
        ends = (in_unit(problem, name, value_text(float(course.values[row, 0]))) for row in rows)
        return f"{runs} took {name} from {' to '.join(ends)}."

    def _wall(self, relief: Relief) -> str:
        kind, name, value, outward = relief.wall
        if kind == "rule":
            return name
        side = "upper" if outward > 0 else "lower"
        return f"the {side} {kind} of {in_unit(self._problem, name, f'{value:.10g}')} on {name}"

    def _relief(self, relief: Relief) -> Finding:
        problem = self._problem
        kind, name, value, outward = relief.wall
        wall = self._wall(relief)
        effect = "ends the front" if relief.extends else f"holds {self._subject} back"
        change = f"Loosening it by {relief.step:g}"
        if kind != "rule":
            moved = in_unit(problem, name, f"{value + outward * relief.step:.10g}")
            change = f"{'Raising' if outward > 0 else 'Lowering'} it to {moved}"
        gains = []
        signs = objective_signs(problem)
        for aim, sign, gain in zip(problem.objectives, signs, relief.gains, strict=True):
            if gain:
                verb = "lower" if sign > 0 else "raise"
                subject = f"the best {aim}" if relief.extends else aim
                amount = in_unit(problem, aim, f"{rounded(gain):g}")
                gains.append(f"{verb} {subject} by about {amount}")
        promise = f"{change} and searching on would {joined(gains)}."
        return Finding(f"{wall[0].upper()}{wall[1:]} {effect}.", promise)

    def _labels(self) -> list[Finding]:
        problem = self._problem
        x = self._course.x[self._course.front]
        if len(x) == 1:
            return []
        found = []
        columns = zip(
            problem.variables.items(), x.T, problem.definitions.inactive(x).T, strict=True
        )
        for (name, variable), values, inactive in columns:
            is_choice = isinstance(variable, Choice) and len(variable.labels) > 1
            if not is_choice or name == problem.fidelity:
                continue
            counts = np.bincount(values[~inactive].astype(np.int64), minlength=1)
            most = counts.max()
            if 2 * most > len(x):
                label = label_text(variable.decode(int(counts.argmax())))
                share = "all" if most == len(x) else f"{most:,} of the"
                claim = f"{name} is {label} in {share} {len(x):,} designs on the front."
                found.append(Finding(claim))
        return found
