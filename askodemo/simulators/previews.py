"""What the placeholders come to, for someone who checks a set-up."""

from collections.abc import Iterator, Mapping, Sequence

from askodemo.errors import InvalidInput
from askodemo.formats.numerals import parse
from askodemo.simulators.placeholders import Placeholder
from askodemo.simulators.reading.text_files import Line, quoted
from askodemo.simulators.simulation import Simulation
from askodemo.space.variables import Label

# Rounding by this share of a value's range gives one input to designs that a study tells apart.
NOTICEABLE_SHARE = 1e-6


def filled_lines(simulation: Simulation, params: Mapping[str, Label]) -> list[Line]:
    """Each line with a placeholder, as it is written. May raise `EvaluationFailed`."""
    values, lines = simulation.values(0, params), []
    for fillable in simulation.fillables():
        filled = fillable.fill(values, values.keys() - params.keys()).split("\n")
        numbers = dict.fromkeys(fillable.line_of(at) for at, _ in fillable.placeholders(values))
        is_file = fillable.where.startswith("the template ")
        where = fillable.where.removeprefix("the template ").removeprefix("the ")
        lines += [
            Line(where, each if is_file else None, quoted(filled[each - 1])) for each in numbers
        ]
    return lines


def dropped_digits(simulation: Simulation, points: Sequence[Mapping[str, Label]]) -> Iterator[str]:
    """A warning for each format that changes its values noticeably at these points."""
    samples = [simulation.values(0, params) for params in points]
    for fillable in simulation.fillables():
        formatted = {each.written: each for _, each in fillable.placeholders(samples[0])}
        for placeholder in formatted.values():
            pairs = [
                pair for values in samples if (pair := _exact_and_written(placeholder, values))
            ]
            if not pairs or not placeholder.format:
                continue
            exact, written = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
            spread = max(pairs)[0] - min(pairs)[0] or abs(exact)
            if abs(exact - written) > NOTICEABLE_SHARE * spread:
                yield (
                    f"{placeholder.written} in {fillable.where} drops digits: {exact!r} is written "
                    f"as {written!r}, so the simulator runs another design than the study stores. "
                    f"Give {_step_advice(placeholder)}, or use more decimals"
                )


def unused_variables(simulation: Simulation, params: Mapping[str, Label]) -> Iterator[str]:
    """A warning for each variable that neither a placeholder nor a formula uses, if others are."""
    values, used = simulation.values(0, params), set[str]()
    for fillable in simulation.fillables():
        for _, each in fillable.placeholders(values):
            used.update(each.formula.names if each.formula else [each.expression])
    if used <= {"id", "worker"} - params.keys():
        return
    for formula in simulation.problem.definitions.formulas.values() if simulation.problem else ():
        used.update(formula.names)
    for name in params:
        if name not in used:
            yield (
                f"no placeholder or formula uses {name!r}; unless the simulator reads it from "
                f"params.json, put {{{{{name}}}}} into a template or the command"
            )


def _step_advice(placeholder: Placeholder) -> str:
    decimals = placeholder.format.rpartition(".")[2]
    if placeholder.formula is None and decimals[:-1].isdigit() and decimals[-1] in "fF":
        return f"the variable a `step` such as {10.0 ** -int(decimals[:-1]):g}"
    return "its variables a `step` that the format can write"


def _exact_and_written(
    placeholder: Placeholder, values: Mapping[str, Label]
) -> tuple[float, float] | None:
    try:
        exact, numeral = placeholder.value(values), parse(placeholder.text(values))
    except InvalidInput:
        return None
    return (exact, numeral.value) if isinstance(exact, float) and numeral else None
