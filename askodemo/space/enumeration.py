"""Lists every design of a finite space that has rules or conditions."""

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem

# Beyond these, counting would take more than a moment whenever a study is opened.
_MOST_DESIGNS, _MOST_NUMBERS = 200_000, 4_000_000
_MOST_TRIED = 30_000_000  # Variables and clauses, over all the partial designs that are judged.
_CHUNK = 20_000


def all_designs(problem: Problem, cube: UnitCube) -> Floats | None:
    """The allowed points in the user's units, or None if they are too many to list.

    Variables are filled in one at a time, and partial designs that cannot be completed are
    dropped, so a small region of a vast space is listed too.
    """
    rules, names = problem.restrictions, list(problem.variables)
    conditional = [names.index(name) for name in problem.definitions.conditions]
    # Those in rules go first, since they let designs be dropped.
    free = [column for column in range(len(names)) if column not in conditional]
    free.sort(key=lambda column: not rules.uses[:, column].any())
    most = min(_MOST_DESIGNS, _MOST_NUMBERS // len(names))
    x, unset = cube.lowest[None].copy(), np.ones(len(names), dtype=bool)
    tried = 0
    for column in free + conditional:
        unset[column], count = False, int(cube.levels[column])
        active = ~cube.inactive(x)[:, column]
        tried += int(active.sum()) * count * (len(names) + len(rules.clauses))
        if active.any() and (not 0 < count <= most or tried > _MOST_TRIED):
            return None
        kept = [_completable(problem, cube, x[~active], unset)]
        growing, room = x[active], most - len(kept[0])
        for start in range(0, len(growing), size := max(_CHUNK // max(count, 1), 1)):
            part = growing[start : start + size]
            grown = np.repeat(part, count, axis=0)
            grown[:, column] = np.tile(cube.values(column), len(part))
            kept.append(_completable(problem, cube, grown, unset))
            if (room := room - len(kept[-1])) < 0:
                return None
        x = np.concatenate(kept)
    allowed: Floats = x[rules.allow(x)]
    return allowed


def _completable(problem: Problem, cube: UnitCube, x: Floats, unset: Bools) -> Floats:
    """The partial designs, less those that break a rule whatever their unset variables become."""
    rules = problem.restrictions
    if not rules or problem.definitions.functions:
        return x
    firm = ~(rules.waivers @ np.ones_like(unset)) | (not unset.any())
    settled = firm & ~(rules.uses @ unset)
    hopeless = np.asarray(rules.broken(x)[:, settled].any(axis=1))
    # The unset variables are at their lowest, and can move each linear margin this far.
    reach = rules.forms[:, :-1] * ((cube.highest - cube.lowest) * unset)
    margins, linear = rules.linear_margins(x), len(rules.forms)
    rounding = 1e-8 * (np.abs(rules.forms) @ np.append(np.maximum(-cube.lowest, cube.highest), 1))
    too_high = margins + reach.clip(max=0).sum(axis=1) > rounding
    too_low = (margins + reach.clip(min=0).sum(axis=1) < -rounding) & rules.equal[:linear]
    hopeless |= (too_high | too_low)[:, firm[:linear]].any(axis=1)
    return x[~hopeless]
