import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
BASE = [
    "space",
    "pareto",
    "arrays",
    "checks",
    "errors",
    "extras",
    "former_modules",
    "operators",
    "pickling",
    "user_warnings",
]
# From the bottom up. The command line is a user of the public face, `__init__`.
LAYERS = [
    BASE,
    ["models", "indicators", "problems"],
    ["parts", "bayes"],
    ["runs"],
    ["formats", "storage"],
    ["analysis"],
    ["study"],
    ["simulators"],
    ["running"],
    ["gest", "plots", "report", "testing"],
    ["comparing"],
    ["__init__"],
    ["cli", "__main__"],
]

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


def imports_in(path):
    """Every dotted name that a file imports, also inside functions and for types only."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def import_graph():
    """For each module or folder directly under askodemo/, the others that it imports."""
    files = {path: path.relative_to(ROOT).parts[1] for path in ROOT.glob("askodemo/**/*.py")}
    graph = {name.removesuffix(".py"): set() for name in files.values()}
    for path, name in files.items():
        for dotted in imports_in(path):
            package, used, *_ = f"{dotted}.".split(".")
            if package == "askodemo":
                graph[name.removesuffix(".py")].add(used if used in graph else "__init__")
    return {name: used - {name} for name, used in graph.items()}


def test_imports_point_only_downward():
    graph, below = import_graph(), []
    allowed = {}
    for layer in LAYERS:
        below = below + layer
        allowed |= dict.fromkeys(layer, below)
    assert graph.keys() == allowed.keys(), "give each new module its place in LAYERS"
    assert [(name, used) for name in graph for used in graph[name] - {*allowed[name]}] == []


def modules():
    """The path of each module of the package, by its dotted name."""
    paths = ROOT.glob("askodemo/**/*.py")
    names = {path: ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths}
    return {name.removesuffix(".__init__"): path for path, name in names.items()}


def test_no_files_import_each_other_in_a_circle():
    known = modules()
    graph = {
        name: {each if each in known else each.rpartition(".")[0] for each in imports_in(path)}
        for name, path in known.items()
    }
    graphlib.TopologicalSorter(graph).prepare()


def test_no_module_reads_the_private_members_of_another():
    strays = []
    for name, path in modules().items():
        nodes = [*ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
        members = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in members if ast.unparse(node.value) in ("self", "cls")}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        # The public members of a named tuple, and the way out of a forked process.
        own |= {"_asdict", "_fields", "_make", "_replace", "_exit"}
        used = {node.attr for node in members} - own
        used |= {each.rpartition(".")[2] for each in imports_in(path)}
        strays += [(name, each) for each in used if re.match("_(?!_)", each)]
    assert strays == []


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    requirements = project["dependencies"] + [
        each for extra in extras.keys() - {"dev", "benchmarks"} for each in extras[extra]
    ]
    declared = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in requirements}
    declared |= {"yaml"} if "pyyaml" in declared else set()
    imported = {
        dotted.partition(".")[0]
        for path in ROOT.glob("askodemo/**/*.py")
        for dotted in imports_in(path)
    }
    assert imported - sys.stdlib_module_names - declared == set()
