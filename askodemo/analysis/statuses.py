"""The states of an evaluation."""

STATUSES = PENDING, DONE, FAILED = "pending", "done", "failed"
