import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.parts.contexts import context_of


@pytest.mark.parametrize("kind", [ao.DominanceReplacement, ao.OneToOneReplacement])
@pytest.mark.parametrize(("size", "elite", "other"), [(2, 0.5, 0), (7, 1, 0.5), (50, 1, 1)])
def test_the_archive_comes_first_and_the_choice_among_equals_is_random(kind, size, elite, other):
    context = context_of(np.zeros((10, 2)))
    context = attrs.evolve(context, archive=context.history[3:7])
    starts = np.array([kind(size).start(context).ids for _ in range(500)])
    assert {len(set(ids)) for ids in starts.tolist()} == {starts.shape[1]} == {min(size, 10)}
    shares = np.bincount(starts.ravel(), minlength=10) / 500
    assert shares == pytest.approx([other] * 3 + [elite] * 4 + [other] * 3, abs=0.1)
