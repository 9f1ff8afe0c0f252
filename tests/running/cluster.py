"""Stand-ins for SLURM's programs. The job's scripts really run."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import askodemo as ao
from tests.running.watching import wait_until

# Each call of sbatch takes the next line of `plan`, as shell code that may change what it does.
SBATCH = """
echo "$*" >> submitted; id=$(wc -l < submitted)
for option; do case $option in --chdir=*) folder=${option#*=};; esac; script=$option; done
run() { SLURM_JOB_ID=$id bash "$script" >> "$folder/slurm-job/slurm.log" 2>&1; }
list() { echo "$id|$1|${2:-None}|$folder" >> queue; }
note() { echo "slurmstepd: error: $1" >> "$folder/slurm-job/slurm.log"; }
refuse() { echo "sbatch: error: $1" >&2; exit 1; }
usual='if run; then list COMPLETED; else list FAILED; fi'
plan=$(sed -n "${id}p" plan)
eval "${plan:-$usual}"
echo "$id;${cluster:-cluster}"
"""
SQUEUE = """
case $* in *PreemptTime*) exec cat preempt_time;; *=%P*) exec cat partitions;; esac
cat banner >&2
echo "$SQUEUE_PARTITION" >> polls
if [ "$(wc -l < polls)" -le "$(cat outage)" ]; then
    echo "slurm_load_jobs error: Unable to contact slurm controller (connect failure)" >&2; exit 1
fi
if [ -e "queue.$SLURM_CLUSTERS" ]; then cat "queue.$SLURM_CLUSTERS"; else cat queue; fi
"""
SCANCEL = """
echo "$SLURM_CLUSTERS" > cancelled_on
shift; for id; do echo "$id" >> cancelled; sed -i "s/^$id|[A-Z]*/$id|CANCELLED/" queue; done
"""


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        for name in "submitted", "plan", "queue", "polls", "cancelled", "simulated":
            (folder / name).touch()
        for name in "preempt_time", "partitions", "banner":
            (folder / name).touch()
        (folder / "outage").write_text("0")
        for name, text in {"sbatch": SBATCH, "squeue": SQUEUE, "scancel": SCANCEL}.items():
            (folder / name).write_text(f'#!/bin/bash\ncd "{folder}"\n{text}')
            (folder / name).chmod(0o755)

    def plan(self, *lines):
        (self.folder / "plan").write_text("\n".join(lines) + "\n")

    def lines(self, name):
        return (self.folder / name).read_text().splitlines()

    def command(self, script="", **options):
        script = f"echo {{{{id}}}} >> {self.folder}/simulated; {script}\necho f={{{{x}}}} g=1"
        return ao.Command(["sh", "-c", script], **{"slurm": [], "workdir": self.runs} | options)

    def finish_waiting_jobs(self):
        for line in self.lines("queue"):
            id, _, _, folder = line.split("|")
            environment = os.environ | {"SLURM_JOB_ID": id}
            subprocess.run(["bash", f"{folder}/slurm-job/job.sh"], env=environment, check=True)
        (self.folder / "queue").write_text("")

    @property
    def runs(self):
        return self.folder / "it's $my runs"


def signalled(optimizer, command, ready, signals, workers=2):
    """A run that gets these signals once `ready` is true."""

    def send():
        wait_until(ready)
        for number in signals:
            os.kill(os.getpid(), number)
            wait_until(iter([False] * 20 + [True]).__next__)

    before = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        with ThreadPoolExecutor(1) as sender, pytest.raises((SystemExit, KeyboardInterrupt)):  # noqa: PT012
            sender.submit(send)
            ao.run(optimizer, command, workers=workers)
    finally:
        signal.signal(signal.SIGTERM, before)
