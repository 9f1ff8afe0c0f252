"""A command's evaluations as jobs, in phases that different processes may carry out."""

import secrets
import shutil
from pathlib import Path

import attrs

from askodemo.errors import EvaluationFailed
from askodemo.simulators.launch import Trouble
from askodemo.simulators.simulation import Simulation
from askodemo.simulators.slurm.job import Job
from askodemo.study.candidate import Candidate


@attrs.frozen
class Submission:
    """What runs, with which options of sbatch, where, and which folders stay."""

    simulation: Simulation
    options: tuple[str, ...]
    workdir: Path
    keep: str

    def folder_for(self, candidate: Candidate) -> Path:
        # SLURM may still list the job of another study, or of a deleted one, for the same id.
        return self.workdir / f"{candidate.id:06d}-{candidate.attempt}-{secrets.token_hex(4)}"

    def prepare(self, job: Job, candidate: Candidate) -> None:
        """Fills the folder, unless an earlier process has. It may have died halfway."""
        if not job.prepared:
            job.write_scripts(self.simulation.prepare(make_empty(job.folder), candidate))

    def read(self, job: Job, trouble: Trouble | None) -> dict[str, object]:
        try:
            if trouble is None:
                return self.simulation.read(job.folder)
            # The command may have lost steps since the job was submitted.
            step = min(trouble.step, len(self.simulation.steps) - 1)
            raise self.simulation.failure(attrs.evolve(trouble, step=step), job.folder)
        except EvaluationFailed as error:
            if self.keep == "none":
                raise
            raise EvaluationFailed(f"{error}\nfolder: {job.folder}") from None

    def tidy(self, folder: Path, failed: bool) -> None:
        if self.keep == "none" or (self.keep == "failed" and not failed):
            shutil.rmtree(folder, ignore_errors=True)


def make_empty(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise EvaluationFailed(f"no folder could be made to run in: {error}") from error
    return folder
