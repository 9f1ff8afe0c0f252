"""How the files in written/more/ were made, by version 0.2.0. They are never made again."""

import json
import pickle

import attrs
import numpy as np

import askodemo as ao
from tests.release_2.write import WRITTEN, evaluate, problem, snapshot

MORE = WRITTEN / "more"


def algorithms():
    """Each recipe, and each built-in part with other arguments than its defaults."""
    evolution = ao.DifferentialEvolution(0.7, 0.9, "binomial", "clip", works_ahead=False)
    crossover = ao.SimulatedBinaryCrossover(10, 15, 0.3, works_ahead=False)
    moves = ao.Portfolio([ao.RandomSteps(), ao.DifferenceSteps(), evolution], [3, 2, 1])
    screening = ao.Screening(moves, ao.GaussianProcess(), 2, acquisition=ao.ExpectedHypervolume())
    wrapped = ao.Exploration(ao.Restarts(screening, 0.3), 0.2)
    return {
        "eps_odemo": ao.eps_odemo(0.5),
        "eps_demo": ao.eps_demo({"f0": 0.1, "f1": 0.2}),
        "eps_omoea": ao.eps_omoea([0.1, 0.2]),
        "eps_moea": ao.eps_moea(),
        "without_model": ao.auto(0.1, model=None),
        "wrapped": ao.Algorithm(
            ao.SpaceFillingInitializer(6),
            ao.Handover(wrapped, ao.AvoidFailures(crossover), after=99),
            ao.EpsilonBoxArchive(0.05, origin=1.0),
            ao.DominanceReplacement(12),
        ),
        "plain": ao.Algorithm(
            ao.RandomInitializer(7), evolution, ao.ParetoArchive(), ao.OneToOneReplacement(7)
        ),
        "orthogonal": attrs.evolve(ao.eps_moea(), initializer=ao.OrthogonalInitializer(3)),
    }


def problems():
    variables = {
        "rate": ao.Real(1e-6, 1e-2, log=True),
        "ribs": ao.Integer(2, 12, step=2),
        "alloy": ao.Choice(["steel", 7075, None, True]),
        "gauge": ao.Ordinal([0.5, 1.5, 4], when="ribs > 4"),
        "finish": ao.Choice(["raw", "paint"], when="alloy == 'steel'"),
    }
    limits = {"gap": ao.AtLeast(0), "error": ao.Between(-1, 1), "cost": ao.AtMost(9)}
    return {
        "mixed": ao.Problem(variables, {"cost": "min", "life": "max"}, limits, noise=["life"]),
        "bounds": ao.Problem.from_bounds([0, 0], [1, 2], 3, [ao.AtMost(1)]),
    }


def write_study():
    """A study that was closed with queued rows of each kind, and one that is out of date."""
    point = {"outer": 50, "cells": 64, "section": "bar", "inner": 10, "mesh": "fine"}
    with ao.Optimizer(problem(), budget=30, seed=7, storage=MORE / "queued.db") as optimizer:
        for outer in range(30, 70, 5):
            optimizer.enqueue(point | {"outer": outer})
        batch = optimizer.ask(8)
        optimizer.tell(batch[:7], [evaluate(candidate) for candidate in batch[:7]])
        optimizer.outdate("a new solver")
        for outer in 30, 30, 40, 50, 60, 70, 75:
            optimizer.enqueue(point | {"outer": outer})
        batch = optimizer.ask(7)
        optimizer.tell(batch[:6], [evaluate(candidate) for candidate in batch[:6]])
        optimizer.fail(batch[6], "no licence")
        optimizer.withdraw(batch[5], "a typing error")
        optimizer.retry([batch[6].id, batch[5].id])
        optimizer.enqueue(point | {"outer": 40})
        optimizer.enqueue(point | {"outer": 45, "mesh": "coarse"})
    return ao.load(MORE / "queued.db")


def write():
    MORE.mkdir()
    results = write_study()
    (MORE / "results.json").write_text(snapshot(results) + "\n")
    front = results.nondominated()
    estimates = np.stack([front.objectives, front.standard_errors])
    (MORE / "front.json").write_text(json.dumps(estimates.tolist()) + "\n")
    values = {"algorithms": algorithms(), "problems": problems(), "results": results}
    values |= {"front": front, "thinned": front.thin(5.0), "changes": results.changes}
    for name, value in values.items():
        (MORE / f"{name}.pickle").write_bytes(pickle.dumps(value))
