"""How one problem differs from another, in words for a study's log."""

from collections.abc import Iterator, Mapping

from askodemo.space.definitions import Definition, function_name
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, label_text


def described(old: Problem, new: Problem) -> list[str]:
    """A phrase for each difference. Python functions are compared by name."""
    phrases = [
        *_of_named("variable", old.variables, new.variables),
        *_of_named("objective", old.objectives, new.objectives),
        *_of_named("constraint", old.constraints, new.constraints),
        *_of_named("derived", *({k: _text(v) for k, v in p.derived.items()} for p in (old, new))),
        *_of_named("noise in", old.noise, new.noise),
        *_of_named("unit of", old.units, new.units),
    ]
    before, after = ([_text(rule) for rule in problem.rules] for problem in (old, new))
    phrases += [f"added rule {rule!r}" for rule in after if rule not in before]
    phrases += [f"removed rule {rule!r}" for rule in before if rule not in after]
    if before != after and sorted(before) == sorted(after):
        phrases.append("reordered the rules")
    return phrases


def _of_named(what: str, old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    yield from (f"added {what} {name!r}" for name in new if name not in old)
    yield from (f"removed {what} {name!r}" for name in old if name not in new)
    kept = [name for name in old if name in new]
    for name in kept:
        before, after = old[name], new[name]
        if type(before) is type(after) is Choice and (labels := _of_labels(name, before, after)):
            yield from labels
        elif repr(before) != repr(after):
            yield f"changed {what} {name!r} from {before!r} to {after!r}"
    if kept != [name for name in new if name in old]:
        yield f"reordered {what} {', '.join(map(repr, kept))}"


def _of_labels(name: str, old: Choice, new: Choice) -> list[str]:
    before, after = ({label_text(label): label for label in each.labels} for each in (old, new))
    added = [f"added label {after[text]!r} to {name!r}" for text in after if text not in before]
    gone = [f"removed label {before[key]!r} from {name!r}" for key in before if key not in after]
    return added + gone if old.when == new.when else []


def _text(definition: Definition) -> str:
    return definition if isinstance(definition, str) else f"{function_name(definition)}()"
