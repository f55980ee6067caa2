"""How a command gets onto a machine: the system's OpenSSH client, or Slurm's srun."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dafee.common.errors import ClusterError, InputError, quoted
from dafee.deploy.clusters.host import READY
from dafee.deploy.remote.inventory import Inventory, Machine

_SSH_OPTIONS = (
    "BatchMode=yes",  # many hosts start at once, and none may stop to ask
    "RemoteCommand=none",
    "ConnectTimeout=15",
    "ServerAliveInterval=15",
    "ServerAliveCountMax=4",
)


@dataclass(frozen=True)
class Remote:
    """One machine of an inventory."""

    inventory: Inventory
    machine: Machine

    @property
    def name(self) -> str:
        return self.machine.name + (f":{self.machine.port}" if self.machine.port else "")

    @property
    def folder(self) -> str:
        folder = self._plain(self.machine.folder or self.inventory.folder)
        return folder if folder.startswith(("/", "./")) else f"./{folder}"

    @property
    def base_python(self) -> str:
        usual = sys.executable if self.inventory.engine == "slurm" else "python3"
        return self._plain(self.machine.python or self.inventory.python or usual)

    @property
    def python(self) -> str:
        """The Python that has dafee. Under Slurm, the nodes share the launcher's file system."""
        in_place = self.inventory.engine == "slurm"
        return self.base_python if in_place else f"{self.folder}/venv/bin/python"

    def command(self, arguments: Sequence[str]) -> list[str]:
        """The local command that runs `arguments` there, with its input and output connected."""
        machine, config = self.machine, self.inventory.ssh_config
        if self.inventory.engine == "slurm":
            step = ["--nodes=1", "--ntasks=1", "--overlap", "--whole", "--cpu-bind=none", "--quiet"]
            return ["srun", *step, f"--nodelist={machine.name}", *arguments]
        return [
            "ssh",
            "-T",
            *(["-F", config] if config else []),
            *(f"-o{option}" for option in _SSH_OPTIONS),
            *(["-l", machine.user] if machine.user else []),
            *(["-p", str(machine.port)] if machine.port else []),
            "--",
            machine.name,
            f"echo {READY}; exec {shlex.join(arguments)}",
        ]

    def _plain(self, path: str) -> str:
        """A path that no program reads as an option. ssh starts in the home, but srun does not."""
        if path == "~" or path.startswith("~/"):
            return (str(Path.home()) if self.inventory.engine == "slurm" else ".") + path[1:]
        return f"./{path}" if path.startswith("-") else path


def remotes_of(inventory: Inventory) -> list[Remote]:
    machines = inventory.hosts
    if inventory.engine == "slurm":
        listed = {machine.name: machine for machine in machines}
        machines = tuple(listed.pop(name, Machine(name=name)) for name in _allocation())
        if listed:
            raise InputError(
                f"the host {quoted(min(listed))} is not in this Slurm allocation; remove it from "
                "the inventory's hosts"
            )
    return [Remote(inventory, machine) for machine in machines]


def _allocation() -> list[str]:
    if "SLURM_JOB_NODELIST" not in os.environ:
        raise InputError(
            'engine = "slurm" works only inside an allocation; start dafee under sbatch or salloc'
        )
    try:
        return subprocess.check_output(["scontrol", "show", "hostnames"], text=True).split()
    except (OSError, subprocess.CalledProcessError) as error:
        raise ClusterError(f"cannot list the allocation's nodes: {error}") from None
