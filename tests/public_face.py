"""Lists the public names and signatures. Run it to rewrite public_face.txt."""

import importlib
import inspect
from pathlib import Path

import attrs

import askodemo as ao

PINNED = Path(__file__).with_suffix(".txt")
MODULES = ["", ".plots", ".testing", ".gest", ".problems", ".indicators", ".operators"]
ROLES = (
    ao.Scheduler,
    ao.Initializer,
    ao.Variation,
    ao.Archive,
    ao.PopulationUpdate,
    ao.Model,
    ao.Acquisition,
)
# Users are handed these and never make one, so their constructors are free to change.
HANDED_OUT = ao.Batch, ao.Candidate, ao.Context, ao.Evaluations, ao.Results, ao.Told
HANDED_OUT += ao.Change, ao.Comparison, ao.Evidence, ao.Prediction, ao.Surrogate, ao.Uncertainty
# What only the package itself calls on variables, constraints and its own parts.
INTERNAL = {"encode", "decode", "interval", "removed"}
HOOKS = {"check", "origin", "takes_groups", "works_ahead", "box_size", "tune"}
OPERATORS = {"__add__", "__array__", "__call__", "__enter__", "__getitem__", "__iter__", "__len__"}


def public_names():
    """Each public object, by the name that a user writes."""
    for suffix in MODULES:
        module = importlib.import_module(f"askodemo{suffix}")
        for name in sorted(module.__all__):
            yield f"{suffix[1:] or 'ao'}.{name}", getattr(module, name)


def arguments_of(function):
    """A signature without `self` and without types, whose text differs between versions."""
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain)).replace("'", '"')


def members_of(kind):
    fields = {field.name for field in attrs.fields(kind)} if attrs.has(kind) else set()
    names = {name for name, each in vars(kind).items() if ":meta private:" not in str(each.__doc__)}
    if roles := [role for role in ROLES if kind not in ROLES and issubclass(kind, role)]:
        names -= HOOKS.union(*map(vars, roles))
    for name in sorted((names | fields) - INTERNAL):
        if name in OPERATORS:
            yield name
        elif not name.startswith("_"):
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield name + arguments_of(member) if is_method else name


def public_face():
    """Each name as it is called, with its members."""
    for name, value in public_names():
        if not isinstance(value, type):
            yield name + arguments_of(value) if callable(value) else name, []
        elif issubclass(value, Exception):
            yield name, [f"derives from {base.__name__}" for base in value.__bases__]
        else:
            made = value not in ROLES + HANDED_OUT
            yield name + arguments_of(value) if made else name, list(members_of(value))


def as_text():
    return "".join("\n    ".join([name, *members]) + "\n" for name, members in public_face())


if __name__ == "__main__":
    PINNED.write_text(as_text(), encoding="utf-8")
