"""Every error the package raises. Each also derives from the built-in that fits."""


class AskodemoError(Exception):
    """The root of all errors that askodemo raises."""


class InvalidInput(AskodemoError, ValueError):
    """An argument or a file's content cannot be used. Nothing was changed."""


class WrongType(InvalidInput, TypeError):
    """An argument is of a type that cannot be used."""


class WrongLength(InvalidInput):
    """A sequence has too many or too few values."""


class MissingName(InvalidInput, KeyError):
    """A name that is needed is not there."""

    # KeyError would print the message in quotes.
    __str__ = Exception.__str__


class UnknownCandidate(InvalidInput, KeyError):
    """The id or candidate does not belong to this study."""

    __str__ = Exception.__str__


class ConflictingResult(InvalidInput):
    """The candidate already has a different result."""


class Exhausted(AskodemoError, RuntimeError):
    """The budget is spent, or every point of a finite space has been asked."""


class PartError(AskodemoError, RuntimeError):
    """A part of the algorithm broke its role's contract."""


class StorageError(AskodemoError, OSError):
    """The study's file cannot be read or written."""


class StudyInUse(StorageError):
    """Another process has the study open with `pending="retry"`."""


class StudyMismatch(InvalidInput):
    """The arguments do not fit the stored study."""


class MissingExtra(AskodemoError, ImportError):
    """A feature needs a package that is not installed."""


class EvaluationFailed(AskodemoError, RuntimeError):
    """An external program gave no usable result."""


class FailureStreak(AskodemoError, RuntimeError):
    """So many evaluations failed in a row that the set-up is the likely cause."""
