"""The seven test problems of the ε-ODEMO paper, plain and with a shifted optimum."""

from askodemo.problems.paper_problem import NAMES, PaperProblem

__all__ = ["NAMES", "PaperProblem"]
