"""One-line contract checks for your own parts. They need no test framework."""

from askodemo.testing.contracts import (
    check_acquisition,
    check_archive,
    check_initializer,
    check_model,
    check_population_update,
    check_variation,
)

__all__ = [
    "check_acquisition",
    "check_archive",
    "check_initializer",
    "check_model",
    "check_population_update",
    "check_variation",
]
