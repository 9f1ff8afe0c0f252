"""The two shell scripts of a job. The nodes need bash and coreutils, and no Python.

They leave these files in the job's record:

    started    the id of the one job that may run here
    requeued   SLURM started that job a second time
    step       the number of the latest step, and its exit code once it has one
    status     "done", "exit CODE", "timeout SECONDS" or "signal"
"""

import os
import shlex

from askodemo.simulators.launch import Launch
from askodemo.simulators.processes import GRACE_SECONDS

RECORD = "slurm-job"

_JOB = """\
#!/bin/bash
cd {folder} || exit
record={record}

# Only one start may simulate here: a later one would find the files of the first.
if ! (set -o noclobber; echo "$SLURM_JOB_ID" > "$record/started"); then
    [ "$(< "$record/started")" != "$SLURM_JOB_ID" ] || : > "$record/requeued"
    exit 1
fi

finish() {{
    echo "$1" > "$record/status.part" && mv "$record/status.part" "$record/status" || exit
    exit "$2"
}}
# A program that is told to stop may exit with code 0 and half a result.
trap 'wait; finish signal 143' TERM

timeout --kill-after={grace:g} {seconds:f} env -- {env} /bin/bash "$record/steps.sh" &
group=$!
wait "$group" 2> /dev/null
code=$?
# Stragglers, such as a tee with output still to write, get a moment to finish.
for _ in {{1..10}}; do kill -0 -- "-$group" 2> /dev/null && sleep 0.1; done
kill -KILL -- "-$group" 2> /dev/null

read -r _ own_code < "$record/step"
if [ "$code" = 0 ]; then
    finish done 0
elif [ -z "$own_code" ] && [ {seconds:g} != 0 ] && [[ $code = 124 || $code = 137 ]]; then
    finish "timeout {seconds:g}" "$code"
fi
finish "exit $code" "$code"
"""

_STEPS = f"""\
trap 'exit 143' TERM
begin() {{ echo "$1" > {RECORD}/step || exit; }}
fail() {{ echo "$1 $2" > {RECORD}/step; exit "$2"; }}
"""


def job_script(launch: Launch) -> str:
    return _JOB.format(
        folder=shlex.quote(str(launch.folder)),
        record=RECORD,
        grace=GRACE_SECONDS,
        seconds=launch.timeout or 0,
        env=shlex.join(f"{name}={value}" for name, value in launch.env.items()),
    )


def steps_script(launch: Launch) -> str:
    lines = [_STEPS]
    for number, step in enumerate(launch.steps):
        files = step.stdin or os.devnull, step.stdout, step.stderr
        streams = "< {} > {} 2> {}".format(*(shlex.quote(str(file)) for file in files))
        # With exec, a program's name is never taken for one of the shell's own commands.
        run = f"(exec -- {shlex.join(step.args)}) {streams}"
        lines += [f"begin {number}", f"{run} || fail {number} $?"]
    return "\n".join(lines) + "\n"
