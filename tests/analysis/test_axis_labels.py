import math

import pytest

import askodemo as ao
from askodemo.analysis.axis_labels import limit_text


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        (ao.AtMost(0), "≤ 0"),
        (ao.AtLeast(1 / 3), "≥ 0.3333333333"),
        (ao.Between(40, 60), "40 to 60"),
        (ao.AtMost(math.nextafter(0, -1)), "< 0"),
        (ao.AtLeast(math.nextafter(0.5, 1)), "> 0.5"),
    ],
)
def test_a_limit_reads_as_the_user_gave_it(limit, text):
    assert limit_text(limit) == text
