import re
import runpy

from askodemo.testing import check_variation
from examples import custom_variation


def test_the_variation_keeps_its_contract():
    check_variation(custom_variation.Nudge())


def test_the_script_comes_near_the_front(capsys):
    names = runpy.run_path(custom_variation.__file__, run_name="__main__")
    assert set(names["optimizer"].history().origin[100:]) - {"mutated"} == {"Nudge"}
    assert float(re.search(r"IGD (\S+)", capsys.readouterr().out)[1]) < 0.1
