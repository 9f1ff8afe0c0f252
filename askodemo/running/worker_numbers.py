"""Which worker has which candidate. The study stores it, for `status` and for jobs that go on."""

from collections.abc import Mapping, Sequence

from askodemo.study.candidate import Candidate, on_worker
from askodemo.study.optimizer import Optimizer

# The fact that lists an id, an attempt and a worker for each evaluation. Some may have ended since.
WORKERS = "askodemo.workers"


def ask_for_workers(optimizer: Optimizer, workers: Sequence[int]) -> list[Candidate]:
    """Ask a candidate for each of these workers."""
    with optimizer.transaction():
        asked = list(map(on_worker, optimizer.ask(len(workers)), workers))
        if asked and optimizer.storage is not None:
            out = set(optimizer.pending.ids.tolist()) - {each.id for each in asked}
            earlier = [entry for entry in optimizer.facts.get(WORKERS, []) if entry[0] in out]
            new = [[each.id, each.attempt, each.worker] for each in asked]
            optimizer.facts[WORKERS] = earlier + new
    return asked


def by_attempt(fact: Sequence[Sequence[int]]) -> Mapping[tuple[int, int], int]:
    return {(id, attempt): worker for id, attempt, worker in fact}
