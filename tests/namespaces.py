"""A lab of network namespaces: a controller and three hosts on a bridge, with real daemons."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from processes import DAFEE, wait_until

HOSTS = (1, 2, 3)
CONTROLLER = 254


def sh(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout


class Lab(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.daemons = set()

    def namespace(self, machine):
        return f"dafee-{os.getpid()}-{machine}"

    def address(self, machine):
        return f"10.213.0.{machine}"

    def on(self, machine, *command):
        """`ip netns exec` would mount a new /sys, and hide the cgroups from slurmd."""
        return ["nsenter", f"--net=/run/netns/{self.namespace(machine)}", *map(str, command)]

    def build_network(self):
        hub = self.namespace(CONTROLLER)
        for machine in (CONTROLLER, *HOSTS):
            name = self.namespace(machine)
            sh("ip", "netns", "add", name)
            self.callback(sh, "ip", "netns", "delete", name)
            if machine == CONTROLLER:
                sh("ip", "-n", hub, "link", "add", "lan", "type", "bridge")
            else:
                port = f"port{machine}"
                sh(
                    "ip",
                    "-n",
                    hub,
                    "link",
                    "add",
                    port,
                    "type",
                    "veth",
                    "peer",
                    "lan",
                    "netns",
                    name,
                )
                sh("ip", "-n", hub, "link", "set", port, "master", "lan", "up")
            sh("ip", "-n", name, "address", "add", f"{self.address(machine)}/24", "dev", "lan")
            for device in ("lo", "lan"):
                sh("ip", "-n", name, "link", "set", device, "up")

    def daemon(self, machine, name, *command, **options):
        log = self.enter_context((self.folder / f"{name}.log").open("w"))
        process = subprocess.Popen(self.on(machine, *command), stdout=log, stderr=log, **options)
        self.callback(process.wait)
        self.callback(process.terminate)
        self.daemons.add(process.pid)

    def start_ssh(self):
        folder = self.folder
        for key in ("host_key", "user_key"):
            sh("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key)
        (folder / "known_hosts").write_text("* " + (folder / "host_key.pub").read_text())
        (folder / "sshd_config").write_text(
            f"HostKey {folder}/host_key\nAuthorizedKeysFile {folder}/user_key.pub\n"
            f"StrictModes no\nUsePAM yes\nPidFile none\nSetEnv HOME={folder}\n"
        )
        aliases = (f"Host lab{host}\n  HostName {self.address(host)}\n" for host in (*HOSTS, 9))
        (folder / "ssh_config").write_text(
            f"IdentityFile {folder}/user_key\nUserKnownHostsFile {folder}/known_hosts\n"
            "StrictHostKeyChecking yes\n" + "".join(aliases) + "Host lab2\n  RemoteCommand tmux\n"
            f"Host behind*\n  HostName {self.address(3)}\n  ProxyJump lab1\n"
        )
        (folder / ".bashrc").write_text("printf 'a greeting with no end of line'")
        os.makedirs("/run/sshd", exist_ok=True)  # noqa: PTH103
        for host in HOSTS:
            command = [shutil.which("sshd"), "-D", "-e", "-f", folder / "sshd_config"]
            self.daemon(host, f"sshd{host}", *command)
            wait_until(lambda host=host: "listening" in (folder / f"sshd{host}.log").read_text())

    def start_slurm(self):
        """Two nodes, of which the first is also the controller. Returns their environment."""
        folder, node = self.folder / "slurm", socket.gethostname().partition(".")[0]
        (folder / "spool").mkdir(parents=True)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        settings = {
            "ClusterName": "lab",
            "SlurmctldHost": f"{node}({self.address(CONTROLLER)})",
            "SlurmUser": "root",
            "AuthInfo": f"socket={folder}/munge.socket",
            "StateSaveLocation": folder,
            "SlurmdSpoolDir": folder / "spool/%n",
            "SlurmctldPidFile": folder / "slurmctld.pid",
            "SlurmdPidFile": folder / "slurmd-%n.pid",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "MpiDefault": "none",
            "SlurmdParameters": "config_overrides",
            "NodeName": f"n[1-2] NodeAddr={self.address(CONTROLLER)},{self.address(1)} CPUs=2",
            "PartitionName": "all Nodes=ALL Default=YES State=UP",
        }
        (folder / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        # On a host with only cgroup v2, slurmd would ask systemd for a scope, and a container has
        # no systemd. The plugin for v1 does nothing, since none of the settings above uses it.
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        path = f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"  # noqa: PTH120
        environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items()]
        self.daemon(CONTROLLER, "munged", "munged", "--foreground", "--force", *options)
        wait_until((folder / "munge.socket").exists)
        self.daemon(CONTROLLER, "slurmctld", "slurmctld", "-D", env=environment)
        for machine, name in ((CONTROLLER, "n1"), (1, "n2")):
            self.daemon(machine, name, "slurmd", "-D", "-N", name, env=environment)
        state = self.on(CONTROLLER, "sinfo", "--noheader", "--format=%t")
        wait_until(
            lambda: subprocess.run(state, env=environment, capture_output=True).stdout == b"idle\n",
            60,
        )
        return environment

    def dafee(self, *arguments):
        """Start the command on the controller's machine."""
        command = self.on(CONTROLLER, *DAFEE, *arguments)
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    def processes(self, machine):
        pids = map(int, sh("ip", "netns", "pids", self.namespace(machine)).split())
        return [pid for pid in pids if pid not in self.daemons]

    @contextmanager
    def dropping(self, machine, percent):
        """Drop this share of a machine's packets, in and out. Yields a count of those dropped."""
        rule = (
            "counter drop" if percent == 100 else f"numgen random mod 100 < {percent} counter drop"
        )
        chains = (
            f"chain {h} {{ type filter hook {h} priority 0; {rule}; }}\n"
            for h in ("input", "output")
        )
        sh(
            *self.on(machine, "nft", "-f", "-"),
            input=f"table inet faults {{\n{''.join(chains)}}}\n",
        )

        def dropped():
            listing = sh(*self.on(machine, "nft", "list", "table", "inet", "faults"))
            return sum(int(part.split()[0]) for part in listing.split("packets ")[1:])

        try:
            yield dropped
        finally:
            sh(*self.on(machine, "nft", "delete", "table", "inet", "faults"))
