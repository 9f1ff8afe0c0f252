import runpy
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).parents[2] / "examples" / "quickstart.py"


def test_the_quickstart_finds_the_known_front(capsys):
    front = runpy.run_path(str(SCRIPT))["optimizer"].front()
    assert "A good compromise: {'width': " in capsys.readouterr().out
    assert len(front) >= 15
    assert front["stress"].max() <= 150

    # For a given mass, the tallest beam that the bounds allow sags least.
    area = front["width"] * front["height"]
    least_sag = 1.9e7 / (area * np.minimum(area / 10, 120) ** 2)
    assert np.median(front["sag"] / least_sag) < 1.02
