"""Reads a log as a command would, without running a program."""

import re
import sys
import tomllib

import askodemo as ao
from askodemo.simulators.command import simulation_of


def simulation_for(outputs, **options):
    command = ao.Command([sys.executable], **options)
    if outputs is not None:
        problem = ao.Problem({"width": ao.Real(0, 9)}, dict.fromkeys(outputs, "min"))
        command = command.for_problem(problem)
    return simulation_of(command)


def read_log(folder, text, outputs=("mass",), **options):
    (folder / "stdout.log").write_bytes(text if isinstance(text, bytes) else text.encode())
    return simulation_for(outputs, **options).read(folder)


def doubt(outputs, name="mass"):
    return outputs.sources[name].doubt


def proposals(message):
    """The entries in a message, as a study file would give them."""
    return [tomllib.loads(each) for each in re.findall("put in `read`: (.*)", str(message))]
