from examples.other_model import optimize


def test_another_regressor_reaches_the_front():
    front = optimize(budget=40)
    assert any(origin.startswith("screened") for origin in front.origin)
    assert front.objectives.sum(axis=1).min() < 1.001
