import numpy as np
import pytest

import askodemo as ao


@pytest.fixture
def stored(tmp_path):
    variables = {"width": ao.Real(1, 5), "steel": ao.Choice(["S235", "S355"])}
    problem = ao.Problem(variables, {"mass": "min", "luck": "max"}, units={"mass": "kg"})
    rng = np.random.default_rng(0)
    with ao.Optimizer(problem, ao.eps_demo(), seed=0, storage=tmp_path / "s.db") as optimizer:
        batch = optimizer.ask(20)
        optimizer.tell(batch, [[2 * width + steel, rng.random()] for width, steel in batch.x])
    return "s.db"


def test_predict_prints_each_output_with_its_interval(cli, stored):
    outcome = cli("predict", stored, "WIDTH=3", "steel=S355", "--format", "json")
    mass = outcome.json["mass"]
    assert mass["lower"] < mass["mean"] < mass["upper"]
    assert mass["mean"] == pytest.approx(7, abs=0.01)
    assert "'luck' is predicted badly" in outcome.err
    assert "mass (kg)" in cli("predict", stored, "width=3", "steel=S355").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["width=3"], "lacks 'steel'"),
        (["widht=3"], "did you mean 'width'"),
        (["width=9", "steel=S235"], "outside"),
        (["width=3", "steel=oak"], "is not one of"),
        (["width=3", "width=4"], "twice"),
    ],
)
def test_predict_refuses_a_bad_point(cli, stored, arguments, message):
    assert message in cli("predict", stored, *arguments, code=2).err


def test_explain_leaves_a_badly_predicted_output_blank(cli, stored):
    outcome = cli("explain", stored, "--format", "csv")
    width, steel, accuracy = outcome.rows
    assert float(width["mass"]) == pytest.approx(16 / 3 / (16 / 3 + 1 / 4), abs=0.01)
    assert width["luck"] == steel["luck"] == ""
    assert float(accuracy["luck"]) < 0.5 < float(accuracy["mass"])
    assert "'luck' is predicted badly" in outcome.err
    assert list(cli("explain", stored, "--format", "json").json["doubts"]) == ["luck"]


def test_a_failed_write_leaves_the_earlier_picture(cli, stored, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (picture := tmp_path / "why.svg").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    assert "cannot write" in cli("explain", stored, "-o", picture, code=1).err
    assert picture.read_text() == "earlier"
