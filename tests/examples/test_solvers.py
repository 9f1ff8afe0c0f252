"""The examples on the real programs, each against an answer that needs no solver."""

import json
import math
import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import askodemo as ao
from askodemo.cli import main


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


@pytest.fixture
def check(capsys):
    def check(*values, study="study.toml"):
        code = main(["check", study, *values, "--format", "json"])
        record = json.loads(capsys.readouterr().out)
        assert code == bool(record["failure"])
        return record["outputs"] | record["derived"] or record["failure"]

    return check


def test_the_cantilever_agrees_with_beam_theory(program):
    program("ccx")
    main(["init", "--example", "cantilever"])
    assert main(["run", "study.toml", "--budget", "5"]) == 0
    history = ao.load("study.db")
    root, tip, joint, wall = history.x.T
    inertia = [np.pi / 64 * (outer**4 - (outer - 2 * wall) ** 4) for outer in (root, tip)]
    free = 1000 - joint
    sag = 1000 / (3 * 210e3) * ((1000**3 - free**3) / inertia[0] + free**3 / inertia[1])
    # CalculiX gives stresses at the middle of the wall.
    stress = (
        np.maximum(1e6 * (root - wall) / inertia[0], 1e3 * free * (tip - wall) / inertia[1]) / 2
    )
    assert history["sag"] == pytest.approx(sag, rel=0.03)
    assert history["stress"] == pytest.approx(stress, rel=0.05)


def test_the_airfoil_agrees_with_thin_airfoil_theory(program, check):
    program("xfoil"), program("xvfb-run")
    main(["init", "--example", "airfoil"])
    outputs = check("camber=0", "thickness=9", "alpha=3")
    assert outputs["CL"] == pytest.approx(2 * math.pi * math.radians(3), rel=0.15)
    # Both sides of a flat plate at Re = 1e6, laminar by Blasius and turbulent by Prandtl.
    assert 2 * 1.328 / 1e6**0.5 < outputs["CD"] < 2 * 0.074 / 1e6**0.2
    commands = Path("commands.xfoil")
    commands.write_text(commands.read_text().replace("ITER 100", "ITER 1"))
    assert "Convergence failed" in check().partition("\n")[0]


@pytest.mark.parametrize(
    ("study", "values", "tolerance"),
    [("study.toml", [], 0.005), ("two_meshes.toml", ["mesh=coarse"], 0.02)],
)
def test_the_fin_agrees_with_the_fin_equation(program, check, study, values, tolerance):
    program("gmsh"), program("getdp")
    main(["init", "--example", "fin"])
    outputs = check("length=60", "base=1", "tip=1", "metal=copper", *values, study=study)
    film, conductivity, thickness = 60, 390, 1e-3
    m, length = math.sqrt(2 * film / (conductivity * thickness)), 0.06 + thickness / 2
    heat = 50 * conductivity * thickness * m * math.tanh(m * length)
    assert outputs["heat"] == pytest.approx(heat, rel=tolerance)
    assert outputs["coldest"] == pytest.approx(50 / math.cosh(m * length), rel=tolerance)


def kept_runs(example):
    """Run an example, and yield each run's outputs with its folder."""
    main(["init", "--example", example])
    study = Path("study.toml")
    options = '[simulator]\nkeep = "all"\nworkdir = "runs"\n'
    study.write_text(study.read_text("utf-8").replace("[simulator]\n", options), "utf-8")
    assert main(["run", "study.toml", "--budget", "4"]) == 0
    history = ao.load("study.db")
    assert (len(history), history.warnings) == (4, ())
    for row, id in enumerate(history.ids):
        outputs = {name: history[name][row] for name in history.problem.outputs}
        yield outputs, Path(f"runs/{id:06}-1")


def test_the_drainage_agrees_with_the_api_of_swmm(monkeypatch):
    from swmm.toolkit import shared_enum, solver

    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    for outputs, folder in kept_runs("drainage"):
        solver.swmm_open(str(folder / "drainage.inp"), "again.rpt", "again.out")
        solver.swmm_start(False)
        while solver.swmm_step():
            pass
        brook = solver.project_get_index(shared_enum.ObjectType.NODE, "brook")
        peak = solver.outfall_get_stats(brook).maxFlow
        cubic_metres = solver.system_get_routing_totals().flooding
        solver.swmm_end()
        solver.swmm_close()
        # The report rounds to two and three decimals.
        assert outputs["peak"] == pytest.approx(peak, abs=0.006)
        assert outputs["flooding"] == pytest.approx(cubic_metres / 1000, abs=0.001)


def test_the_junction_agrees_with_a_separate_parser(program):
    program("sumo")
    for outputs, folder in kept_runs("junction"):
        trips = [trip.attrib for trip in ElementTree.parse(folder / "trips.xml").getroot()]
        for road in "main", "side":
            lost = [float(trip["timeLoss"]) for trip in trips if trip["id"].startswith(road)]
            assert outputs[f"{road}_delay"] == pytest.approx(sum(lost) / len(lost))
        assert outputs["longest_wait"] == max(float(trip["waitingTime"]) for trip in trips)


BRACKET = """\
*NODE, NSET=NALL
1, 0, 0, 0
2, 0, 3, 0
3, 4, 0, 0
*ELEMENT, TYPE=T3D2, ELSET=STRUT
1, 1, 3
*ELEMENT, TYPE=T3D2, ELSET=TIE
2, 2, 3
*ELSET, ELSET=BOTH
STRUT, TIE
*MATERIAL, NAME=ALUMINIUM
*ELASTIC
70e9, 0.33
*DENSITY
2700
*SOLID SECTION, ELSET=STRUT, MATERIAL=ALUMINIUM
{{strut}}
*SOLID SECTION, ELSET=TIE, MATERIAL=ALUMINIUM
{{tie}}
*BOUNDARY
1, 1, 3
2, 1, 3
3, 3, 3
*STEP
*STATIC
*CLOAD
3, 2, -500
*EL PRINT, ELSET=BOTH, TOTALS=ONLY
EMAS
*END STEP
"""


def test_calculix_reads_plain_placeholders_in_full(program):
    # CalculiX reads 20 characters of a field, and a float below 1e-4 may have 22.
    Path("truss.inp").write_text(BRACKET)
    area = ao.Real(1e-5, 4e-4, log=True)
    problem = ao.Problem({"strut": area, "tie": area}, {"mass": "min"})
    command = ao.Command(
        [program("ccx"), "truss"],
        templates=["truss.inp"],
        output="truss.dat",
        patterns={"mass": r"total mass for set.*\s+(\S+)"},
    )
    optimizer = ao.Optimizer(problem, budget=20, seed=1)
    ao.run(optimizer, command)
    history = optimizer.history()
    assert history["mass"] == pytest.approx(2700 * (history.x @ [4, 5]), rel=1e-5)
