import random
import subprocess
import sys

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.testing import (
    check_archive,
    check_initializer,
    check_population_update,
    check_variation,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "part"),
    [
        (check_initializer, ao.RandomInitializer()),
        (check_initializer, ao.OrthogonalInitializer()),
        (check_initializer, ao.OrthogonalInitializer(3)),
        (check_variation, ao.DifferentialEvolution()),
        (check_variation, ao.DifferentialEvolution(2, 1, "binomial", "reflect")),
        (check_variation, ao.SimulatedBinaryCrossover()),
        (check_archive, ao.EpsilonBoxArchive()),
        (check_archive, ao.EpsilonBoxArchive([0.1, 0.2])),
        (check_archive, ao.ParetoArchive()),
        (check_population_update, ao.DominanceReplacement()),
        (check_population_update, ao.OneToOneReplacement(10)),
    ],
    ids=lambda value: getattr(value, "__name__", None) or repr(value),
)
def test_our_parts_keep_their_contracts(check, part):
    check(part)


def uniform(context, count):
    return context.rng.random((count, context.dimension))


class Proposer:
    """A variation or an initializer, from a function."""

    def __init__(self, propose):
        self.breed = self.design = propose

    def design_size(self, context):
        return 100


class Keeper:
    """An archive or a population update, from a function of the pool."""

    def __init__(self, keep, takes_groups=False):
        self.keep, self.takes_groups = keep, takes_groups

    def admit(self, context, newcomers):
        return self.keep(context, context.archive + newcomers)

    def start(self, context):
        return self.keep(context, context.history)

    def update(self, context, newcomers):
        return self.keep(context, context.population + newcomers)


class Cooling(Proposer):
    def __init__(self):
        self.calls = 0

    def breed(self, context, count):
        self.calls += 1
        return uniform(context, count) / self.calls

    design = breed


class Counting(Keeper):
    def __init__(self):
        self.calls = 0

    def keep(self, context, pool):
        self.calls += 1
        return pool.least_violating()[-self.calls :]


def remembering_in_a_closure():
    seen = set()

    def propose(context, count):
        seen.add(context.ask_number)
        return uniform(context, count) / len(seen)

    return propose


def unless(broken):
    def propose(context, count):
        if broken(context):
            raise IndexError("the part's own fault")
        return uniform(context, count)

    return propose


def best(pool, count=5):
    return pool[np.lexsort((pool.objectives[:, 0], pool.violation))[:count]]


@pytest.mark.parametrize("check", [check_initializer, check_variation])
@pytest.mark.parametrize(
    ("rule", "propose"),
    [
        ("return value", lambda c, n: uniform(c, n + 1)),
        ("return value", lambda c, n: uniform(c, n) + 1),
        ("determinism", lambda c, n: np.random.default_rng().random((n, c.dimension))),
        ("global random state", lambda c, n: np.random.rand(n, c.dimension)),  # noqa: NPY002
        ("global random state", lambda c, n: uniform(c, n) * random.random()),
        ("cache independence", lambda c, n: uniform(c, n) / c.cached(0, 0, lambda: 1 + n)),
        ("plain study", unless(lambda c: len(c.pending) and len(c.failed))),
        ("mixed variables", unless(lambda c: c.unordered.any())),
        ("tiny populations", unless(lambda c: len(c.population) == 1)),
        ("one dimension", unless(lambda c: c.dimension == 1)),
        ("constraints", unless(lambda c: c.history and c.history.violation.all())),
        ("ties", unless(lambda c: len(c.history) > 1 and not np.ptp(c.history.objectives))),
    ],
)
def test_a_broken_proposer_fails_by_name_and_rule(check, rule, propose):
    with pytest.raises(ao.PartError, match=f"^Proposer breaks the rule '{rule}'"):
        check(Proposer(propose))


@pytest.mark.parametrize("check", [check_archive, check_population_update])
@pytest.mark.parametrize(
    ("rule", "part"),
    [
        ("return value", Keeper(lambda c, pool: pool.ids)),
        ("return value", Keeper(lambda c, pool: pool + pool)),
        ("global random state", Keeper(lambda c, pool: best(pool, random.randint(1, 5)))),
        ("cache independence", Keeper(lambda c, pool: c.cached(0, 0, lambda: pool))),
        ("constraints", Keeper(lambda c, pool: pool[pool.objectives[:, 0].argsort()[:5]])),
        ("grouping", Keeper(lambda c, pool: best(pool)[c.rng.permutation(len(best(pool)))], True)),
        ("no hidden state", Counting()),
    ],
)
def test_a_broken_keeper_fails_by_name_and_rule(check, rule, part):
    with pytest.raises(ao.PartError, match=f"^{type(part).__name__} breaks the rule '{rule}'"):
        check(part)


@pytest.mark.parametrize("check", [check_initializer, check_variation])
def test_state_is_found_in_the_part_and_outside_it(check):
    part = Cooling()
    with pytest.raises(ao.PartError, match="Cooling breaks the rule 'no hidden state'"):
        check(part)
    assert part.calls == 0
    with pytest.raises(ao.PartError, match="'resume'"):
        check(Proposer(remembering_in_a_closure()))


def test_a_design_that_starts_over_and_children_that_copy_are_found():
    start_over = Proposer(lambda c, n: np.random.default_rng(c.seed).random((n, c.dimension)))
    with pytest.raises(ao.PartError, match="'new points'"):
        check_initializer(start_over)
    with pytest.raises(ao.PartError, match="'new points'"):
        check_variation(Proposer(lambda c, n: c.population.x[:n]))


@pytest.mark.parametrize("steps", [lambda n: np.linspace(0, 1, 6)[:n], lambda n: np.arange(n) / n])
def test_a_short_design_that_ignores_the_cursor_is_found(steps):
    part = Proposer(lambda c, n: steps(n)[:, None].repeat(c.dimension, axis=1))
    part.design_size = lambda context: 6
    with pytest.raises(ao.PartError, match="starts over"):
        check_initializer(part)


def design_from_the_seed(context, count):
    rows = np.random.default_rng(context.seed).random((100, context.dimension))
    return rows[context.ask_number :][:count]


def design_from_the_results(context, count):
    return design_from_the_seed(context, count) / (1 + len(context.history))


@pytest.mark.parametrize("design", [uniform, design_from_the_results])
def test_a_design_that_works_ahead_must_follow_from_the_seed_alone(design):
    honest, part = Proposer(design_from_the_seed), Proposer(design)
    check_initializer(part)
    honest.works_ahead = part.works_ahead = True
    check_initializer(honest)
    with pytest.raises(ao.PartError, match="'working ahead'"):
        check_initializer(part)


def test_a_grouped_population_must_not_depend_on_the_archive_of_the_moment():
    part = Keeper(
        lambda c, pool: pool[np.isin(pool.ids, [*c.population.ids, *c.archive.ids])], True
    )
    with pytest.raises(ao.PartError, match="'grouping'"):
        check_population_update(part)


def test_a_grouped_archive_may_draw_a_number_for_each_newcomer():
    def sample(context, pool):
        newcomers = pool[len(context.archive) :]
        lucky = context.rng.random(len(newcomers)) < 0.5
        return context.archive + newcomers[lucky | (newcomers.ids == context.history.ids[0])]

    check_archive(Keeper(sample, True), ao.Problem.from_bounds([0, 0], [1, 1]))


def test_the_parts_own_exception_is_the_cause():
    with pytest.raises(ao.PartError, match="IndexError: the part's own fault") as caught:
        check_variation(Proposer(unless(lambda c: True)))
    assert isinstance(caught.value.__cause__, IndexError)


def test_a_costly_part_is_called_fewer_than_a_hundred_times():
    calls = []
    check_variation(Proposer(lambda c, n: calls.append(n) or uniform(c, n)))
    assert len(calls) < 100


def test_a_part_made_for_one_problem_is_checked_on_it():
    @attrs.frozen
    class Tailored:
        def check(self, context):
            if context.objective_names != ("mass",):
                raise ValueError("needs a mass")

        def breed(self, context, count):
            return uniform(context, count)

    with pytest.raises(ao.InvalidInput, match=r"Tailored refuses .*needs a mass.*problem="):
        check_variation(Tailored())
    limits = {"mass": ao.AtMost(1), "pitch": ao.Between(4, 6)}
    for variable in ao.Real(0, 1), ao.Integer(1, 3):
        check_variation(Tailored(), ao.Problem({"x": variable}, {"mass": "max"}, limits))


def test_wrong_arguments_are_refused():
    with pytest.raises(ao.WrongType, match="with admit"):
        check_archive(ao.DifferentialEvolution())
    with pytest.raises(ao.WrongType, match="problem must be"):
        check_archive(ao.ParetoArchive(), "zdt1")


def test_the_checks_need_no_test_framework():
    code = "import sys, askodemo.testing; sys.exit(bool({'pytest', 'hypothesis'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
