"""A real one-node SLURM, on the loopback of a private network namespace."""

import contextlib
import os
import socket
import subprocess
import tempfile
from pathlib import Path

from support import execute, kill, wait_for

_CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
KillOnBadExit=1
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes={host} Default=YES
"""


def _raise_loopback():
    assert [
        name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))
    ] == [], "use `make test-slurm`"
    execute(["ip", "link", "set", "lo", "up"])
    execute(
        ["ip", "address", "add", "127.0.0.2/8", "dev", "lo"]
    )  # Name look-ups want a second address.


@contextlib.contextmanager
def running_cluster():
    """Yield the environment in which SLURM's commands reach it."""
    _raise_loopback()
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as daemons:
        home = Path(name)
        home.chmod(0o755)
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        (home / "slurm.conf").write_text(
            _CONFIGURATION.format(host=socket.gethostname().split(".")[0], home=home)
        )
        for folder in ("state", "spool"):
            (home / folder).mkdir()
        environment = {"SLURM_CONF": str(home / "slurm.conf")}

        def start(*command):
            daemon = subprocess.Popen(
                command, env=os.environ | environment, stdin=subprocess.DEVNULL
            )
            daemons.callback(kill, daemon)

        files = (
            f"--{option}={home}/munge.{suffix}"
            for option, suffix in (
                ("socket", "socket"),
                ("key-file", "key"),
                ("pid-file", "pid"),
                ("seed-file", "seed"),
            )
        )
        start("munged", "--foreground", "--force", *files)
        wait_for((home / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(
            lambda: (
                subprocess.run(
                    ["sinfo", "-h", "-o", "%T"], env=os.environ | environment, capture_output=True
                ).stdout
                == b"idle\n"
            )
        )
        try:
            yield environment
        finally:
            execute(["scancel", "--signal=KILL", "--partition=test"], env=environment)
            wait_for(
                lambda: (
                    not execute(
                        ["squeue", "-h", "-t", "running,completing"], env=environment
                    ).stdout
                )
            )
