import copy
import itertools
import math
import os
import pickle
import subprocess
import sys

import gest_api
import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

import askodemo as ao
from askodemo.gest import Generator


def vocs(**changes):
    fields = {
        "variables": {"x": [0, 1], "y": [-1, 1]},
        "objectives": {"cost": "MINIMIZE", "gain": "MAXIMIZE"},
        "constraints": {"load": ["LESS_THAN", 1.0]},
        "constants": {"scale": 2.0},
        "observables": {"twice"},
    }
    return VOCS(**fields | changes)


def evaluated(point):
    x, y = point["x"], point["y"]
    return point | {"cost": x, "gain": x - y * y, "load": x + y, "twice": point["scale"] * x}


@pytest.fixture
def generator():
    return Generator(vocs(), ao.eps_demo(), seed=1)


def test_suggestions_hold_variables_constants_and_an_id(generator):
    assert isinstance(generator, gest_api.Generator)
    assert generator.returns_id
    points = generator.suggest(3) + generator.suggest() + generator.suggest(0)
    assert [point["_id"] for point in points] == [0, 1, 2, 3]
    assert all(list(point) == ["x", "y", "scale", "_id"] for point in points)
    assert {point["scale"] for point in points} == {2.0}


@pytest.mark.parametrize("recipe", [ao.eps_demo, ao.eps_odemo, ao.eps_moea, ao.eps_omoea, ao.auto])
def test_it_asks_what_the_optimizer_itself_would(recipe):
    problem = ao.Problem(
        {"x": ao.Real(0, 1), "y": ao.Real(-1, 1)},
        {"cost": "min", "gain": "max"},
        {"load": ao.AtMost(math.nextafter(1, 0))},
    )
    generator = Generator(vocs(), recipe(), seed=3)
    optimizer = ao.Optimizer(problem, recipe(), seed=3)
    for size in [4] * 4 if recipe is ao.auto else [100] * 10:
        points, batch = generator.suggest(size), optimizer.ask(size)
        assert [[point["x"], point["y"]] for point in points] == batch.x.tolist()
        results = [evaluated(point) for point in points]
        generator.ingest(results)
        optimizer.tell(batch, results)


def test_results_come_back_in_any_order_and_observables_are_kept(generator):
    results = [evaluated(point) for point in generator.suggest(3)]
    untouched = copy.deepcopy(results)
    generator.ingest(results[::-1])
    generator.ingest(results)
    history = generator.optimizer.history()
    assert history["gain"].tolist() == [result["gain"] for result in results]
    assert history.extras == [{"twice": result["twice"]} for result in results]
    assert results == untouched


@pytest.mark.parametrize("no_id", [{}, {"_id": None}, {"_id": math.nan}])
def test_a_result_without_an_id_is_a_warm_start(no_id):
    generator = Generator(vocs(), ao.eps_demo(), budget=200)
    generator.ingest([evaluated({"x": 0.5, "y": 0.0, "scale": 2.0}) | no_id])
    assert generator.optimizer.front().origin.tolist() == ["added"]
    assert len(generator.suggest(200)) == 200


def test_a_suggestion_that_lost_its_id_is_still_answered(generator):
    (result,) = map(evaluated, generator.suggest(1))
    del result["_id"]
    generator.ingest([result])
    assert generator.optimizer.history().status.tolist() == ["done"]


def test_ids_and_values_that_went_through_an_array(generator):
    (result,) = map(evaluated, generator.suggest(1))
    generator.ingest([{name: np.float32(value) for name, value in result.items()}])
    assert generator.optimizer.history().status.tolist() == ["done"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"_id": 99}, "never suggested"),
        ({"_id": -2}, "never suggested"),
        ({"x": 0.123}, "another point"),
        ({"_id": "one"}, "whole number"),
        ({"cost": "high"}, "must be a number"),
        ({"load": ...}, "lacks 'load'"),
        ({"y": ...}, "lacks 'y'"),
    ],
)
def test_a_bad_result_raises_value_error_and_none_is_taken(generator, change, message):
    good, bad = map(evaluated, generator.suggest(2))
    bad = {name: value for name, value in (bad | change).items() if value is not ...}
    with pytest.raises(ValueError, match=f"result 1: .*{message}"):
        generator.ingest([good, bad])
    assert len(generator.optimizer.pending) == 2


def test_results_must_be_a_list_of_dicts(generator):
    (result,) = map(evaluated, generator.suggest(1))
    with pytest.raises(ao.WrongType, match="must be a list"):
        generator.ingest(result)
    with pytest.raises(ao.WrongType, match="must be a dict"):
        generator.ingest([[1, 2]])


def test_nan_and_xopts_errors_are_failures(generator):
    first, second, third = generator.suggest(3)
    error = {"xopt_error": True, "xopt_error_str": "Traceback:\n  here\nOSError: no mesh\n"}
    generator.ingest(
        [
            evaluated(first) | {"gain": math.nan},
            second | error,
            evaluated(third) | {"xopt_error": False},
            {"x": 0.5, "y": 0.5} | error,
        ]
    )
    history = generator.optimizer.history()
    assert history.status.tolist() == ["failed", "failed", "done", "failed"]
    assert history.reason[1].startswith("OSError: no mesh\nTraceback")


def test_it_gives_exactly_the_number_asked_or_raises():
    generator = Generator(vocs(variables={"x": {1, 2, 3}}), ao.eps_demo())
    with pytest.raises(ValueError, match="has 3 left"):
        generator.suggest(4)
    assert sorted(point["x"] for point in generator.suggest(3)) == [1, 2, 3]
    with pytest.raises(ValueError, match="has 0 left"):
        generator.suggest()


@pytest.mark.parametrize(
    "limit",
    [
        ["LESS_THAN", 0.0],
        ["LESS_THAN", 1.0],
        ["GREATER_THAN", 0.0],
        ["GREATER_THAN", 1.0],
        ["BOUNDS", 0.0, 1.0],
        ["BOUNDS", -math.inf, 1.0],
        ["BOUNDS", 0.0, math.inf],
    ],
)
def test_feasibility_is_the_standards_own(limit):
    generator = Generator(vocs(constraints={"load": limit}), ao.eps_demo())
    loads = [math.nextafter(at, to) for at, to in itertools.product([0.0, 1.0], [-1, 0, 1, 2])]
    points = generator.suggest(len(loads))
    generator.ingest([evaluated(p) | {"load": load} for p, load in zip(points, loads, strict=True)])
    expected = [generator.vocs.constraints["load"].check(load) for load in loads]
    assert generator.optimizer.history().feasible.tolist() == expected
    assert generator.optimizer.archive().feasible.all()


def test_sets_of_numbers_are_ordered_and_other_sets_are_not():
    variables = {
        "pipe": {20, 12, 16},
        "alloy": {"steel", "brass", "tin", "zinc"},
        "flag": {True, False},
        "count": ContinuousVariable(domain=[0.5, 4], dtype=int),
    }
    generator = Generator(vocs(variables=variables), ao.eps_demo())
    assert dict(generator.optimizer.problem.variables) == {
        "pipe": ao.Ordinal([12, 16, 20]),
        "alloy": ao.Choice(["brass", "steel", "tin", "zinc"]),
        "flag": ao.Choice([False, True]),
        "count": ao.Integer(1, 4),
    }
    (point,) = generator.suggest(1)
    assert [type(point[name]) for name in variables] == [int, str, bool, int]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectives": {"f": "EXPLORE"}}, "objective 'f'.*MINIMIZE or MAXIMIZE"),
        ({"objectives": {}}, "one objective"),
        ({"variables": {"t": "CONTEXTUAL"}}, "variable 't'.*contextual"),
        ({"variables": {"t": [0, math.inf]}}, "variable 't'.*finite"),
        ({"variables": {"t": {(1, 2), (3, 4)}}}, "variable 't'.*label"),
        ({"variables": {"t": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "scalar"),
        ({"constants": {"x": 1}}, "constant 'x'"),
    ],
)
def test_what_it_cannot_optimize_raises_value_error(change, message):
    with pytest.raises(ValueError, match=message):
        Generator(vocs(**change))


def test_bad_arguments_are_refused_at_once():
    with pytest.raises(ao.WrongType, match="VOCS"):
        Generator({"variables": {"x": [0, 1]}})
    with pytest.raises(ao.InvalidInput, match="budget"):
        Generator(vocs(), budget=-1)


def test_it_travels_to_a_worker_and_resumes_from_storage(tmp_path):
    unused = Generator(vocs(), ao.eps_demo(), seed=1, storage=tmp_path / "study.db")
    first = pickle.loads(pickle.dumps(unused))
    answered, lost = first.suggest(2)
    first.ingest([evaluated(answered)])
    first.finalize()
    assert len(first.optimizer.history()) == 2
    second = copy.deepcopy(unused)
    assert second.suggest(1) == [lost]
    second.finalize()
    first.ingest([evaluated(lost)])
    first.finalize()
    assert ao.load(tmp_path / "study.db").status.tolist() == ["done", "done"]


@pytest.mark.parametrize("stored", [False, True])
def test_the_original_shows_the_study_of_its_deep_copy(path, stored):
    original = Generator(vocs(), ao.eps_demo(), storage=path if stored else None)
    theirs = copy.deepcopy(original)
    points = theirs.generate(2)
    assert len(original.optimizer.pending) == 2
    copy.deepcopy(theirs).ingest([evaluated(point) for point in points])
    assert original.optimizer.history().status.tolist() == ["done", "done"]
    original.finalize()


def test_an_unused_generator_in_memory_serves_several_runs(generator):
    first, second = copy.deepcopy(generator), copy.deepcopy(generator)
    assert first.suggest(2) == second.suggest(2)
    assert generator.optimizer is second.optimizer


def test_a_table_may_hold_our_suggestions_and_another_runs(generator):
    pandas = pytest.importorskip("pandas")
    foreign = Generator(vocs(), ao.eps_demo(), seed=2).suggest(2)
    table = pandas.DataFrame(map(evaluated, generator.suggest(1) + foreign))
    for data in table, table, None:
        generator.add_data(data)
    history = generator.optimizer.history()
    assert history.status.tolist() == ["done"] * 3
    assert (history.origin == "added").tolist() == [False, True, True]
    with pytest.raises(ao.WrongType, match="DataFrame"):
        generator.add_data([{"x": 1}])


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["Xopt", "AsynchronousXopt"])
def test_xopt_drives_it_from_earlier_data(path, driver):
    xopt = pytest.importorskip("xopt", reason="Xopt needs PyTorch, so no extra installs it")

    def simulate(point):
        if point["x"] > 0.8:
            raise OSError("no mesh")
        return {k: v for k, v in evaluated(point).items() if k not in point}

    def drive(generator, steps, **options):
        evaluator = xopt.Evaluator(function=simulate)
        run = getattr(xopt, driver)(
            generator=generator, evaluator=evaluator, strict=False, **options
        )
        for _ in range(steps):
            run.step()
            assert len(generator.optimizer.history()) == len(run.data)
        return run

    earlier = drive(Generator(vocs(), ao.eps_demo(), seed=1), 10).data
    generator = Generator(vocs(), ao.eps_demo(), seed=2, storage=path)
    data = drive(generator, 10, data=earlier).data
    generator.finalize()
    resumed = Generator(vocs(), ao.eps_demo(), storage=path)
    data = drive(resumed, 1, data=data).data
    resumed.finalize()
    history = ao.load(path)
    assert history["x"].tolist() == data["x"].tolist()
    assert (history.status == "failed").tolist() == (data["x"] > 0.8).tolist()
    assert "failed" in history.status


def test_a_missing_extra_gives_the_install_command():
    code = "import sys; sys.modules['gest_api'] = None; import askodemo.gest"
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "MissingExtra" in error
    assert 'pip install "askodemo[gest]"' in error


# libEnsemble sets up logging and starts processes, so it gets a process of its own.
ENSEMBLE = """
import sys

import numpy as np
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

import askodemo as ao
from askodemo.gest import Generator


def simulate(point):
    x, y = point["x"], point["y"]
    waste = y * y + {"steel": 0.0, "brass": 0.5}[point["alloy"]] + (point["ribs"] - 2) / 10
    return {"cost": x, "gain": point["scale"] * x - waste, "load": x + y}


if __name__ == "__main__":
    on_manager = sys.argv[1] == "manager"
    vocs = VOCS(
        variables={"x": [0, 1], "y": [-1, 1], "alloy": {"steel", "brass"}, "ribs": {2, 4, 8}},
        objectives={"cost": "MINIMIZE", "gain": "MAXIMIZE"},
        constraints={"load": ["LESS_THAN", 0.5]},
        constants={"scale": 2.0},
    )
    earlier = np.array(
        [(0.25, 0.5, "brass", 4, 2.0, 0.25, -0.45, 0.75, -1)],
        dtype=[("x", float), ("y", float), ("alloy", "U5"), ("ribs", int), ("scale", float),
               ("cost", float), ("gain", float), ("load", float), ("_id", int)],
    )
    generator = Generator(vocs, ao.eps_demo(), seed=1, storage="study.db")
    ensemble = Ensemble(
        libE_specs=LibeSpecs(
            comms="local",
            nworkers=2 if on_manager else 3,
            gen_on_manager=on_manager,
            final_gen_send=True,
            disable_resource_manager=True,
        ),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=25),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=400),
        H0=earlier,
    )
    history, _, flag = ensemble.run()
    assert flag == 0
    np.save("history.npy", history[history["sim_ended"]])
    if on_manager:
        assert len(generator.optimizer.history()) == 401
"""


@pytest.mark.slow
@pytest.mark.parametrize("home", ["manager", "worker"])
def test_libensemble_drives_it_on_a_constrained_problem(tmp_path, home):
    (tmp_path / "ensemble_run.py").write_text(ENSEMBLE)
    command = [sys.executable, "ensemble_run.py", home]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    theirs, ours = np.load(tmp_path / "history.npy"), ao.load(tmp_path / "study.db")
    assert len(ours) == 401
    assert set(ours.status) == {"done"}
    assert ours.origin[0] == "added"
    for name in "x", "y", "alloy", "ribs", "cost", "gain", "load":
        assert ours[name].tolist() == theirs[name].tolist()
    assert ours.feasible.tolist() == (theirs["load"] < 0.5).tolist()
    assert not ours.feasible.all()
    # The answers steer the search: late points waste less than the random start.
    waste = 2 * ours["cost"] - ours["gain"]
    assert np.median(waste[-100:]) < 0.6 * np.median(waste[1:101])


def test_rules_and_derived_values_come_beside_the_vocs_and_may_use_its_constants():
    vocs = VOCS(
        variables={"x": [0, 1], "y": [0, 1]},
        objectives={"f": "MINIMIZE", "mass": "MAXIMIZE"},
        constants={"k": 0.5},
    )
    generator = Generator(vocs, derived={"mass": "k * x"}, rules=["x + y <= k"])
    points = generator.suggest(5)
    generator.ingest([point | {"f": point["y"]} for point in points])
    assert all(point["x"] + point["y"] <= 0.5 for point in points)
    assert generator.optimizer.history()["mass"].tolist() == [point["x"] / 2 for point in points]


@pytest.mark.parametrize(("kind", "sums"), [("LESS_THAN", {2, 3}), ("GREATER_THAN", {5, 6})])
def test_a_strict_limit_excludes_a_derived_value_that_equals_it(kind, sums):
    vocs = VOCS(
        variables={"x": {1, 2, 3}, "y": {1, 2, 3}},
        objectives={"f": "MAXIMIZE"},
        constraints={"s": [kind, 4]},
    )
    optimizer = Generator(vocs, derived={"s": "x + y"}).optimizer
    assert set(optimizer.ask(9).x.sum(axis=1)) == sums


def test_a_result_with_another_constant_gets_a_warning(generator):
    with pytest.warns(UserWarning, match="result 0 has scale = 3.0, but the constant is 2.0"):
        generator.ingest([evaluated({"x": 0.5, "y": 0.0, "scale": 3.0})])


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_stored_study_warns_of_a_changed_constant_until_outdate(tmp_path):
    def run(scale):
        generator = Generator(vocs(constants={"scale": scale}), storage=tmp_path / "study.db")
        generator.ingest([evaluated(point) for point in generator.suggest(1)])
        generator.finalize()
        return generator.optimizer.problem

    problem = run(2.0)
    run(2)
    with pytest.warns(UserWarning, match="the constant 'scale' changed"):
        run(3.0)
    with ao.Optimizer(problem, storage=tmp_path / "study.db") as optimizer:
        optimizer.outdate("another scale")
    run(3.0)
