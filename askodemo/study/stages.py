"""How the answers are divided into stages. A stage's single asks are bred at its start."""

SHORTEST, LONGEST = 8, 64
_ANSWERS_FOR_EACH_STEP = 32


def stage_of(answers: int) -> range:
    """The counts of answers that share a stage with this one: a 32nd of it at most."""
    # Powers of two, so that a longer stage starts where a shorter one ends.
    length = min(1 << max(answers // _ANSWERS_FOR_EACH_STEP, 1).bit_length() - 1, LONGEST)
    start = answers - answers % length
    return range(start, start + length)
