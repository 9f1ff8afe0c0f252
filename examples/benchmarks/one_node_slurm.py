"""A real SLURM of one node, private to a folder and to the loopback interface.

It needs Debian's slurmctld, slurmd, slurm-client and munge. It keeps no accounts, so sacct
knows nothing, as on some real clusters.
"""

import contextlib
import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

PROGRAMS = "munged", "mungekey", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "scontrol"
PATIENCE = 120.0

_CONFIGURATION = """\
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser={user}
SlurmdUser={user}
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/{tracking}
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MinJobAge={memory_seconds}
MessageTimeout=5
KillWait=5
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=64000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES State=UP PriorityTier=1
PartitionName=graceful Nodes=ALL State=UP PriorityTier=1 GraceTime=60
PartitionName=short Nodes=ALL State=UP PriorityTier=1 MaxTime=10
PartitionName=urgent Nodes=ALL State=UP PriorityTier=2 PreemptMode=OFF
"""


class OneNodeSlurm:
    """A program reaches it through the environment variable `SLURM_CONF`, set to `conf`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.conf = folder, folder / "slurm.conf"
        self.env = {**os.environ, "SLURM_CONF": str(self.conf)}
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}

    def call(self, *arguments: str) -> str:
        command = [find(arguments[0]), *arguments[1:]]
        return subprocess.run(command, env=self.env, capture_output=True, text=True).stdout

    def start(self, name: str, *options: str) -> None:
        with (self.folder / f"{name}.out").open("ab") as log:
            self.daemons[name] = subprocess.Popen(
                [find(name), *options],
                env=self.env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def stop(self, name: str) -> None:
        daemon = self.daemons.pop(name)
        daemon.terminate()
        try:
            daemon.wait(30)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()

    def wait_until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            died = any(daemon.poll() is not None for daemon in self.daemons.values())
            if died or time.monotonic() > deadline:
                logs = (path.read_text()[-2000:] for path in self.folder.glob("*.out"))
                raise RuntimeError("\n".join(["SLURM did not get there:", *logs]))
            time.sleep(0.1)

    def cancel_all(self) -> None:
        self.call("scancel", f"--user={os.getuid()}")
        self.wait_until(lambda: not self.call("squeue", "--noheader"))


def find(name: str) -> str:
    """The daemons are in a folder that only root has on the PATH."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"):
        return path
    raise FileNotFoundError(f"{name} is not installed")


@contextlib.contextmanager
def one_node_slurm(
    memory_seconds: int = 300, tracking: str = "linuxproc"
) -> Iterator[OneNodeSlurm]:
    """`memory_seconds` is how long an ended job is remembered, and `tracking` a ProctrackType."""
    host = socket.gethostname()
    # With NoInAddrAny, the daemons listen on whatever address this name has.
    if not ipaddress.ip_address(address := socket.gethostbyname(host)).is_loopback:
        raise RuntimeError(f"{host} is {address}, where SLURM would be open to the network")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        slurm = OneNodeSlurm(folder)
        with socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", 0))
            second.bind(("127.0.0.1", 0))
            slurm.conf.write_text(
                _CONFIGURATION.format(
                    host=host.partition(".")[0],
                    controller_port=first.getsockname()[1],
                    node_port=second.getsockname()[1],
                    folder=folder,
                    user=getpass.getuser(),
                    memory_seconds=memory_seconds,
                    tracking=tracking,
                )
            )
        for name in "state", "spool":
            (folder / name).mkdir()
        slurm.call("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        # munged asks for a folder that every user can enter, and this one is ours alone.
        slurm.start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        stack.callback(slurm.stop, "munged")
        slurm.wait_until((folder / "munge.socket").exists)
        for name in "slurmctld", "slurmd":
            slurm.start(name, "-D")
            stack.callback(slurm.stop, name)
        slurm.wait_until(lambda: "State=IDLE " in slurm.call("scontrol", "show", "nodes"))
        stack.callback(slurm.cancel_all)
        yield slurm
