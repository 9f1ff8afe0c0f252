from examples.other_model import optimize


def test_another_regressor_screens_the_children():
    front = optimize(budget=40)
    # Only children that a working model has chosen get this origin.
    assert sum(origin.startswith("screened") for origin in front.origin) >= 3
    # A random design wastes 4 on average, in both objectives.
    assert front.objectives.sum(axis=1).min() < 3.001
