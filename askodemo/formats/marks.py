"""The columns that mark rows in an export. Each appears only if some row has the mark."""

MARKS = OUTDATED_COLUMN, WITHDRAWN_COLUMN, PARTIAL_COLUMN = "_outdated", "_withdrawn", "_partial"
ERROR_PREFIX = "_standard_error."
"""Before an output's name, it heads the standard errors of a table of estimates."""
