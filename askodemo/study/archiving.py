"""The algorithm's archive as users see it."""

import attrs
import numpy as np

from askodemo.analysis.results import Results, by_design, standard_errors_of, with_estimates
from askodemo.arrays import read_only
from askodemo.models.estimates import cautious_excess
from askodemo.models.regression import Designs
from askodemo.study.columns import columns_over
from askodemo.study.search import Search
from askodemo.study.snapshot import results_of


def archive_of(search: Search) -> Results:
    """With noise, the archive is filled anew from the estimates that the front has."""
    history, problem = search.history, search.history.problem
    if problem.noise:
        rows = with_estimates(results_of(history, search.budget))
        values = np.column_stack([rows[name] for name in problem.quantities])
        excess = cautious_excess(problem, values, standard_errors_of(rows))
        columns = columns_over(history, lambda ids: values[ids], lambda ids: excess[ids])
        search = Search(history, search.algorithm, search.budget, search.seed, columns)
    context = search.context()
    if not context.archive:
        return results_of(history, search.budget).nondominated()
    if problem.noise:
        designs = Designs.of(history.cube.pinned(rows.x)).of_row
        members = by_design(rows[rows.counting & np.isin(designs, designs[context.archive.ids])])
    else:
        members = results_of(history, search.budget, sorted(context.archive.ids.tolist()))
    box_size = getattr(search.algorithm.archive, "box_size", None)
    return attrs.evolve(members, epsilon=box_size and read_only(np.array(box_size(context))))
