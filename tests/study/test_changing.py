"""`withdraw` and `outdate`."""

import math
import pickle

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.study.fingerprint import note_fingerprint
from tests.study.examples import BRISK, PLANE, RECIPES, distinct, finish, plane, table

SWITCHES = ao.Problem({"a": ao.Integer(0, 2), "b": ao.Integer(0, 1)}, {"f0": "min", "f1": "min"})


def advance(optimizer, count, simulate=plane):
    for _ in range(count):
        candidate = optimizer.ask()
        optimizer.tell(candidate, simulate(candidate))


@pytest.fixture
def optimizer(path):
    with ao.Optimizer(PLANE, BRISK, seed=1, storage=path) as opened:
        advance(opened, 12)
        yield opened


def test_a_withdrawn_result_leaves_every_handle_at_once(path, recipe):
    one, other = (ao.Optimizer(PLANE, recipe.brisk(), storage=path, pending="keep") for _ in "ab")
    advance(one, 10)
    one.tell(one.ask(), [-9, -9])
    assert other.archive().ids.tolist() == [10]
    change = one.withdraw(10, "wrong units")
    for each in one.archive(), other.archive(), other.front(), ao.load(path).nondominated():
        assert len(each)
        assert 10 not in each.ids
    row = ao.load(path)[10]
    assert (row.status[0], row.reason[0]) == ("failed", "withdrawn: wrong units")
    assert np.isnan(row.objectives).all()
    assert row.extras == [{"withdrawn.f0": -9, "withdrawn.f1": -9}]
    assert row.changes == (change,)
    assert (change.ids, change.values, change.counting) == ((10,), {10: {"f0": -9, "f1": -9}}, 10)


def test_what_a_withdrawn_result_was_makes_no_difference(recipe):
    def asks_after(wrong):
        optimizer = ao.Optimizer(PLANE, recipe.brisk(), seed=1)
        advance(optimizer, 12)
        batch = optimizer.ask(3)
        optimizer.tell(batch, [wrong, *plane(batch[1:])])
        optimizer.archive()
        optimizer.withdraw(batch[0], "wrong")
        advance(optimizer, 4)
        return optimizer.history().x.tolist()

    assert asks_after([-9, -9]) == asks_after([math.nan, 5])


def test_parts_see_no_withdrawn_row_as_a_failure(path):
    class Spy:
        def breed(self, context, count):
            seen.append((len(context.history), len(context.failed), len(context.evidence)))
            return BRISK.variation.breed(context, count)

    seen, optimizer = [], ao.Optimizer(PLANE, attrs.evolve(BRISK, variation=Spy()))
    advance(optimizer, 8)
    optimizer.withdraw({1, 2}, "wrong")
    optimizer.ask()
    assert seen[0] == (6, 0, 0)


def test_a_withdrawn_value_stays_out_until_retry(optimizer):
    x, wrong = optimizer.history().x[3], optimizer.history().objectives[3]
    optimizer.withdraw(3, "wrong")
    for again in (
        lambda: optimizer.tell(3, wrong),
        lambda: optimizer.tell([3], wrong[None]),
        lambda: optimizer.add(x, wrong),
    ):
        with pytest.warns(UserWarning, match="candidate 3 was withdrawn"):
            again()
        assert optimizer.history().status.tolist().count("done") == 11
    optimizer.retry(3)
    optimizer.tell(optimizer.ask(), wrong)
    assert optimizer.history().objectives[3].tolist() == wrong.tolist()


def test_a_correction_stands_and_every_value_is_kept(optimizer, path):
    first = optimizer.history().objectives[3].tolist()
    for values in [5, 5], [6, 6]:
        optimizer.withdraw(3, "wrong")
        optimizer.tell(3, values)
    with pytest.warns(UserWarning, match="withdrawn"):
        optimizer.tell(3, first)
    history = ao.load(path)
    assert history.objectives[3].tolist() == [6, 6]
    assert [list(change.values[3].values()) for change in history.changes] == [first, [5, 5]]


def test_the_values_of_a_failed_attempt_stay_in_the_file(optimizer, path):
    candidate = optimizer.ask()
    optimizer.tell(candidate, [123.456, math.nan])
    optimizer.tell(candidate, [1, 2])
    assert b"123.456" in path.read_bytes()
    assert ao.load(path).changes == ()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda each: each.withdraw([1, 12], "wrong"), ao.InvalidInput, "12 has no result"),
        (lambda each: each.withdraw([1, 99], "wrong"), ao.UnknownCandidate, "no candidate 99"),
        (lambda each: each.withdraw(1, " "), ao.InvalidInput, "reason"),
        (lambda each: each.outdate(None), ao.WrongType, "reason"),
    ],
)
def test_a_refused_change_changes_nothing(optimizer, path, call, error, message):
    optimizer.ask()
    before = path.read_bytes()
    with pytest.raises(error, match=message):
        call(optimizer)
    assert path.read_bytes() == before
    assert optimizer.history().changes == ()


@pytest.mark.parametrize("stored", [False, True])
def test_changes_are_undone_with_their_transaction(path, stored):
    optimizer = ao.Optimizer(PLANE, BRISK, storage=path if stored else None)
    advance(optimizer, 4)
    before = table(optimizer.front())
    with pytest.raises(ZeroDivisionError), optimizer.transaction():  # noqa: PT012
        optimizer.withdraw(0, "wrong")
        optimizer.outdate("new mesh")
        raise ZeroDivisionError
    assert (table(optimizer.front()), optimizer.history().changes) == (before, ())


def test_a_result_is_current_if_it_was_handed_out_after_outdate(optimizer, path):
    out, retried = optimizer.ask(2)
    optimizer.retry(retried)
    optimizer.enqueue([0.5, 0, 0])
    assert str(optimizer.outdate("new mesh")).startswith("Outdated 12 results, and 1 still out")
    assert "outdated" in repr(optimizer.front())
    assert not len(optimizer.archive())
    optimizer.tell(out, [-9, -9])
    optimizer.tell(optimizer.ask(2), [[1, 2], [2, 1]])
    assert optimizer.front().ids.tolist() == optimizer.archive().ids.tolist() == [13, 14]
    optimizer.outdate("newer mesh")
    assert ao.load(path).outdated.tolist() == [2] * 13 + [1] * 2


def test_the_late_answer_of_an_attempt_from_before_is_outdated(optimizer):
    before = optimizer.ask()
    optimizer.outdate("new mesh")
    optimizer.retry(before)
    after = optimizer.ask()
    optimizer.tell(before, [-9, -9])
    optimizer.tell([after, before], [[1, 1], [-9, -9]])
    history = optimizer.history()[12:]
    assert history.objectives.tolist() == [[1, 1], [-9, -9]]
    assert history.outdated.tolist() == [0, 1]


def test_earlier_work_that_is_added_again_stays_outdated():
    optimizer = ao.Optimizer(PLANE, BRISK)
    for _ in range(2):
        assert optimizer.add([0, 0, 0], [1, 2]) == 0
        optimizer.outdate("new mesh")
    assert optimizer.add([0, 0, 0], [1, 3]) == 1
    assert optimizer.front().ids.tolist() == [1]


@pytest.mark.parametrize("recipe", RECIPES[:4], ids=lambda recipe: recipe.name)
@pytest.mark.parametrize("at_once", [1, 7])
def test_the_four_variants_run_their_archive_again_and_go_on(recipe, at_once):
    optimizer = ao.Optimizer(PLANE, recipe.brisk(0.1), budget=150, seed=1)
    advance(optimizer, 100)
    archive = optimizer.archive()
    optimizer.outdate("new mesh")
    after = finish(optimizer, lambda x: plane(x) + 1, at_once)[100:]
    assert len(archive) > 1
    assert sorted(after.x[: len(archive)].tolist()) == sorted(archive.x.tolist())
    assert set(after.origin[: len(archive)]) == {"rerun"}
    bred = set(after.origin[len(archive) + at_once :]) - {"mutated"}
    assert bred == {optimizer.history().origin[99]}
    assert distinct(after.x) == 50
    assert optimizer.archive().ids.min() >= 100


def test_a_second_outdate_does_not_lose_the_archive(optimizer):
    archive = optimizer.archive()
    optimizer.outdate("new mesh")
    advance(optimizer, 1)
    optimizer.outdate("newer mesh")
    assert sorted(optimizer.ask(len(archive)).x.tolist()) == sorted(archive.x.tolist())


def test_a_finite_space_is_asked_once_more(recipe):
    optimizer = ao.Optimizer(SWITCHES, recipe.brisk(), seed=1)
    finish(optimizer)
    optimizer.outdate("new mesh")
    assert not optimizer.done
    after = finish(optimizer)[6:]
    assert len(after) == distinct(after.x) == 6


def test_resuming_is_exact_across_changes(path, recipe):
    def step(optimizer, number):
        if number == 14:
            optimizer.withdraw(optimizer.front().ids[0], "wrong")
        if number == 17:
            optimizer.outdate("new mesh")
        if number == 20:
            optimizer.retry(np.flatnonzero(optimizer.history().status == "failed"))
        advance(optimizer, 1, lambda x: plane(x) * (1 + (number >= 17)))

    unbroken = ao.Optimizer(PLANE, recipe.brisk(), seed=1)
    for number in range(32):
        step(unbroken, number)
        with ao.Optimizer(PLANE, recipe.brisk(), seed=1, storage=path) as reopened:
            step(reopened, number)
    assert table(ao.load(path)) == table(unbroken.history())


def test_pickled_results_keep_their_changes(optimizer):
    optimizer.withdraw(1, "wrong")
    optimizer.outdate("new mesh")
    copy = pickle.loads(pickle.dumps(optimizer.history()))
    assert copy.changes == optimizer.history().changes
    assert not len(copy.nondominated())


@pytest.mark.parametrize("running", [False, True])
def test_a_fingerprint_outlasts_outdate_only_during_a_run(optimizer, running):
    note_fingerprint(optimizer, {"deck": "old"})
    optimizer.ask(int(running))
    optimizer.outdate("new deck")
    advance(optimizer, 1)
    assert note_fingerprint(optimizer, {"deck": "new"}) == ["deck"] * running


def test_a_job_that_is_still_out_keeps_its_fingerprint():
    optimizer = ao.Optimizer(PLANE, BRISK)
    note_fingerprint(optimizer, {"deck": "old"})
    optimizer.detach(optimizer.ask())
    assert note_fingerprint(optimizer, {"deck": "new"}) == ["deck"]


def test_a_fingerprint_differs_until_outdate(optimizer):
    old, new = {"the command": "a", "deck": "b", "gone": "c"}, {"the command": "a", "deck": "B"}
    assert note_fingerprint(optimizer, old) == []
    assert note_fingerprint(optimizer, new) == note_fingerprint(optimizer, new) == ["deck", "gone"]
    optimizer.outdate("new deck")
    assert note_fingerprint(optimizer, new) == []
    advance(optimizer, 1)
    assert note_fingerprint(optimizer, old) == ["deck", "gone"]


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_withdrawn_value_does_not_come_back_with_its_sheet(optimizer, tmp_path, with_ids):
    frame = optimizer.history().to_pandas()[["id"] * with_ids + ["x0", "x1", "x2", "f0", "f1"]]
    frame.to_csv(sheet := tmp_path / "results.csv", index=False, float_format="%.5g")
    optimizer.withdraw([3, 4], "wrong")
    optimizer.tell(4, [7, 7])
    before = table(optimizer.history())
    with pytest.warns(UserWarning, match=r"candidate 3 was withdrawn \(and so were 1 more"):
        assert ao.tell_csv(optimizer, sheet).known == 12
    assert table(optimizer.history()) == before
    optimizer.retry(3)
    with pytest.warns(UserWarning, match="candidate 4 was withdrawn, and"):
        assert ao.tell_csv(optimizer, sheet).known == 11


def test_an_outdated_row_of_an_export_answers_no_current_candidate(optimizer, tmp_path):
    optimizer.outdate("new mesh")
    optimizer.history().to_csv(tmp_path / "export.csv")
    (tmp_path / "export.csv").write_text((tmp_path / "export.csv").read_text().upper())
    twin = ao.Optimizer(PLANE, BRISK, seed=1)
    twin.ask(8)
    assert ao.tell_csv(twin, tmp_path / "export.csv").added == 12
    assert (len(twin.pending), len(twin.front())) == (8, 0)


def test_a_stalled_study_goes_on_after_outdate():
    optimizer, stop = ao.Optimizer(PLANE, BRISK, budget=99, seed=1), ao.after_stall(5)
    for _ in range(9):
        stop(optimizer)
        advance(optimizer, 1, lambda x: [1, 1])
    assert stop(optimizer)
    optimizer.outdate("new mesh")
    assert not stop(optimizer)
