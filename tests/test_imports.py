import subprocess
import sys

LOOP = """
import sys
before = set(sys.modules)
import askodemo as ao

problem = ao.Problem.from_bounds([0, 0], [1, 1], constraints=[ao.AtMost(0.5)])
for recipe in ao.eps_odemo, ao.eps_demo, ao.eps_omoea, ao.eps_moea:
    optimizer = ao.Optimizer(problem, recipe(), budget=600, storage=recipe.__name__)
    while batch := optimizer.ask(150):
        optimizer.tell(batch, batch.x[:, [0, 1, 1]])
    repr(optimizer.archive())
new = (sys.modules[name] for name in set(sys.modules) - before)
print(*{module.__name__.partition(".")[0] for module in new if getattr(module, "__file__", None)})
"""


def test_ask_and_tell_load_only_the_light_dependencies(tmp_path):
    output = subprocess.check_output([sys.executable, "-c", LOOP], cwd=tmp_path, text=True)
    packages = {name for name in output.split() if not name.startswith("_sysconfigdata")}
    packages -= {*sys.stdlib_module_names, "typing_extensions"}
    assert packages == {"askodemo", "attr", "attrs", "numpy"}
