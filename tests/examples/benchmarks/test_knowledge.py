import pytest

from examples.benchmarks import knowledge


def test_the_rules_of_osy_are_its_published_constraints():
    assert knowledge.osy("rules", seed=0, budget=12)["invalid asks"] == 0
    assert knowledge.osy("outputs", seed=0, budget=6)["invalid asks"] > 0


@pytest.mark.parametrize("form", knowledge.CASES["mixture"][1])
def test_no_mixture_beats_the_true_front(form):
    assert 0 < knowledge.mixture(form, seed=0, budget=6)["gap"] <= 1
