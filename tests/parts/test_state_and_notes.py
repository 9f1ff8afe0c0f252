"""What a part may keep, and who gets the credit."""

import ast
import copy
from collections import Counter
from pathlib import Path

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.testing import check_variation
from tests.study.examples import BRISK, PLANE, finish


@attrs.frozen
class Noting:
    make: object

    def breed(self, context, count):
        points = context.rng.random((count, context.dimension))
        return ao.Children(points, notes=self.make(points, context))


def study(variation, budget=60, problem=PLANE, **options):
    algorithm = attrs.evolve(BRISK, variation=variation)
    return ao.Optimizer(problem, algorithm, budget=budget, seed=1, **options)


@pytest.mark.parametrize(
    "wrap", [ao.Screening, ao.Restarts, ao.Exploration, lambda part: ao.Portfolio([part])]
)
def test_notes_follow_a_child_through_wrappers_repairs_and_storage(wrap, path):
    seen = []

    def first_coordinate(points, context):
        seen.append(context.outer_context.history)
        return {"first": points[:, 0], "row": points}

    ruled = attrs.evolve(PLANE, rules=["x1 <= x2"])
    for budget in 20, 24:
        with study(wrap(Noting(first_coordinate)), budget, ruled, storage=path) as optimizer:
            finish(optimizer, at_once=4)
    history = seen[-1]
    assert np.isnan(history.notes["first"][:8]).all()
    assert history.notes["first"][8:] == pytest.approx(history.x[8:, 0], abs=0.5)
    assert history.notes["row"][8:, 0].tolist() == history.notes["first"][8:].tolist()


@pytest.mark.parametrize(
    "make",
    [
        lambda points, context: {"scale": "large"},
        lambda points, context: {"scale": [1.0]},
        lambda points, context: {"scale": np.ones((len(points), len(context.history)))},
    ],
)
def test_bad_notes_name_the_part_and_lose_nothing(make):
    optimizer = study(Noting(make))
    with pytest.raises(ao.PartError, match=r"Noting.*'scale'"):
        finish(optimizer, at_once=4)
    assert set(optimizer.history().status) == {"done"}


def test_a_fold_takes_each_result_once():
    steps = []

    def count(total, newcomer):
        steps.append(int(newcomer.ids[0]))
        return total + 1

    finish(study(Noting(lambda points, context: {"seen": context.fold(0, count)})))
    assert steps == list(range(59))


@pytest.mark.parametrize("fresh", [list, copy.copy])
def test_a_step_that_changes_its_state_is_named(fresh):
    def gather(state, newcomer):
        state.append(1)
        return state

    part = Noting(lambda points, context: {"seen": len(context.fold(fresh([]), gather))})
    with pytest.raises(ao.PartError, match=r"'fold'.*gather changes the state"):
        check_variation(part)


class FiveAtMost:
    def breed(self, context, count):
        return ao.breed(ao.RandomSteps(), context, 5).points[:count]


class TenVariables:
    def breed(self, context, count):
        return context.rng.random((count, context.dimension)) * ([0.9] * 10)[: context.dimension]


@pytest.mark.parametrize("part", [FiveAtMost(), TenVariables()])
def test_the_checks_find_what_fails_only_at_real_sizes(part):
    with pytest.raises(ao.PartError, match=r"hundreds of results|forty variables"):
        check_variation(part)


class Copy:
    def breed(self, context, count):
        return context.rng.choice(context.archive.x, count)


def test_a_child_that_the_gate_replaces_is_not_its_operators():
    optimizer = study(ao.Portfolio([Copy(), Noting(lambda *_: {})]), budget=300)
    assert "Copy" not in finish(optimizer, at_once=10).origin


def test_each_portfolio_learns_alone():
    used = Counter()

    @attrs.frozen
    class At:
        height: float

        def breed(self, context, count):
            used[self.height] += count
            return np.column_stack([context.rng.random(count), np.full((count, 2), self.height)])

    pairs = [At(0.0), At(1.0)], [At(0.9), At(1e-9)]
    finish(study(ao.Portfolio(list(map(ao.Portfolio, pairs))), budget=600), at_once=10)
    assert used[0.0] > 2 * used[1.0]
    assert used[1e-9] > 2 * used[0.9]


def test_a_restart_keeps_its_childrens_lineage():
    seen = []

    class Marked:
        def breed(self, context, count):
            seen.append(context.history)
            return ao.Children(
                ao.breed(Noting(lambda *_: {}), context, count).points, lineage=["mine"] * count
            )

    history = finish(study(ao.Restarts(Marked(), 1), budget=400), lambda x: [0, 0], at_once=10)
    assert "restart" in history.origin
    assert "mine" in seen[-1].lineage[seen[-1].origin == "restart"]


def test_built_in_parts_use_only_the_public_context():
    package = Path(ao.__file__).parent
    public = {name for name in dir(ao.Context) if name[0] != "_"} | {*attrs.fields_dict(ao.Context)}
    for path in {*package.glob("parts/*.py"), *package.glob("bayes/*.py")}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("context"):
                is_public = node.attr in public and node.attr[0] != "_"
                assert is_public or path.name == "context.py", (path.name, node.attr)
