"""Hosts made of namespaces, joined by a bridge inside the test's own network namespace.

Each has its own name, address, processes and shared memory. They share the file system.
"""

import contextlib
import socket
import subprocess

import psutil
from support import MPIRUN, execute, kill, wait_for

NAMES = ("ada", "bohr", "curie")
# Jobs start here. It sees all processes, as the stand-in for ssh must to reach the others.
_LOGIN = "login"
_ALL = (*NAMES, _LOGIN)
_SUBNET = "192.0.2"  # Reserved for documentation, and routed nowhere.
_SPACES = ["--net", "--uts", "--ipc", "--mount", "--pid"]
_BOOT = """
hostname {name} && mount -t tmpfs none /dev/shm && mount --bind {home}/hosts /etc/hosts &&
touch {home}/{name}.up && exec bash -c 'while :; do sleep 1000; done'
"""
# In place of ssh: skip its options, and run the command on the named host.
_REMOTE_SHELL = """#!/bin/bash
while [[ $1 == -* ]]; do shift; done
exec setsid --wait nsenter --target "$(cat {home}/"$1".pid)" {spaces} --wd="$PWD" bash -c "${{*:2}}"
"""


def _spaces(name):
    return _SPACES[:-1] if name == _LOGIN else _SPACES


def _ip(words):
    execute(["ip", *words.split()])


class Network:
    def __init__(self, home):
        self._home = home
        self._holders = {}
        self._shell = home / "remote-shell"
        self._shell.write_text(_REMOTE_SHELL.format(home=home, spaces=" ".join(_SPACES)))
        self._shell.chmod(0o755)
        lines = [f"{_SUBNET}.{number} {name}" for number, name in enumerate(_ALL, 1)]
        (home / "hosts").write_text("\n".join(["127.0.0.1 localhost", *lines, ""]))

    def boot(self, name):
        script = _BOOT.format(name=name, home=self._home)
        holder = subprocess.Popen(
            [
                "unshare",
                *_spaces(name),
                "--fork",
                "--kill-child",
                "--mount-proc",
                "sh",
                "-c",
                script,
            ],
            stdin=subprocess.DEVNULL,
        )
        self._holders[name] = holder
        wait_for((self._home / f"{name}.up").exists)
        (first,) = psutil.Process(holder.pid).children()
        (self._home / f"{name}.pid").write_text(str(first.pid))
        _ip(f"link add {name} type veth peer name eth0 netns {first.pid}")
        _ip(f"link set {name} master switch up")
        address = f"{_SUBNET}.{_ALL.index(name) + 1}/24"
        self.do(name, f"ip address add {address} dev eth0; ip link set eth0 up; ip link set lo up")

    def on(self, name, command):
        """The command that runs a command on a host."""
        target = (self._home / f"{name}.pid").read_text()
        return ["nsenter", "--target", target, *_spaces(name), f"--wd={self._home}", *command]

    def do(self, name, script):
        return execute(self.on(name, ["sh", "-ec", script])).stdout

    def job(self, names, command):
        """A rank on each of these hosts."""
        launcher = ["-launcher", "ssh", "-launcher-exec", self._shell, "-hosts", ",".join(names)]
        tcp = ["-genv", "MPIR_CVAR_CH4_NETMOD", "ofi", "-genv", "FI_PROVIDER", "tcp"]
        return self.on(_LOGIN, [MPIRUN, *launcher, *tcp, "-n", len(names), *command])

    def bytes_sent(self, name):
        return psutil.net_io_counters(pernic=True)[name].bytes_recv

    def cut(self, name):
        """Packets are dropped without a word, as at a dead switch port."""
        _ip(f"link set {name} nomaster")

    def power_off(self, name):
        """No process gets to close its connections."""
        self.cut(name)
        _ip(f"link delete {name}")
        kill(self._holders.pop(name))

    def close(self):
        for name in list(self._holders):
            self.power_off(name)


@contextlib.contextmanager
def running_hosts(home):
    interfaces = [name for _, name in socket.if_nameindex()]
    assert not [name for name in interfaces if name.startswith(("eth", "en", "wl"))], (
        "use `make test-hosts`"
    )
    _ip("link add switch up type bridge")
    network = Network(home)
    try:
        for name in _ALL:
            network.boot(name)
        yield network
    finally:
        network.close()
        _ip("link delete switch")
