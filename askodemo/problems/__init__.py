"""Test problems: the seven of the ε-ODEMO paper, plain and shifted, and any of pymoo's."""

from askodemo.problems.paper_problem import NAMES, PaperProblem
from askodemo.problems.pymoo_problem import from_pymoo

__all__ = ["NAMES", "PaperProblem", "from_pymoo"]
