"""A cluster on the machines of an inventory, and the chores around it."""

import importlib.metadata
import json
import random
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from dafee.common.errors import ClusterError, quoted
from dafee.common.release import RELEASE
from dafee.common.scenario import Scenario
from dafee.controller.transport.zmq_socket import Patience
from dafee.deploy.clusters.cluster import Cluster, Launcher
from dafee.deploy.clusters.host import AGENTS, READY, RETRIES, detached, explained, was_crowded_out
from dafee.deploy.remote.engines import Remote, remotes_of
from dafee.deploy.remote.inventory import Inventory, spread
from dafee.deploy.remote.wheel import bundle

CHORE_TIMEOUT_S = 60
INSTALL_TIMEOUT_S = 1800
_BOOTSTRAP = Path(__file__).with_name("bootstrap.py")
_running: set["subprocess.Popen[bytes]"] = set()


@dataclass(frozen=True)
class Outcome:
    host: str
    ok: bool
    text: str


def remote_cluster(scenario: Scenario, inventory: Inventory) -> Cluster:
    remotes = remotes_of(inventory)
    launchers = [Launcher(one.name, one.command(_agents(one, "serve"))) for one in remotes]
    patience = Patience(inventory.restart_after_s, inventory.give_up_after_s)
    return Cluster(
        scenario, launchers, inventory.endpoint(), patience, inventory.max_restarts,
        lambda wanted, placed: spread(wanted, [one.machine for one in remotes], placed),
    )  # fmt: skip


def ask(inventory: Inventory, action: str) -> list[Outcome]:
    """`check`, `status`, `logs` or `down`, on every host."""
    if action == "check":
        return _everywhere(inventory, _check)
    return _everywhere(inventory, lambda remote: _call(remote, _agents(remote, action)))


def install(inventory: Inventory, wheelhouse: Path | None) -> list[Outcome]:
    """Send the running dafee as a wheel. Its needs come from pip's index or `wheelhouse`."""
    archive, numpy = bundle(wheelhouse), importlib.metadata.version("numpy")

    def place(remote: Remote) -> str:
        if inventory.engine == "slurm":
            return f"nothing to install: the nodes use {remote.python}"
        _bootstrap(remote, ["install", remote.folder, numpy], archive, INSTALL_TIMEOUT_S)
        return f"installed dafee {RELEASE} in {remote.folder}/venv"

    return _everywhere(inventory, place)


def _check(remote: Remote) -> str:
    said = _bootstrap(remote, ["probe", remote.python])
    if not (answer := re.search(r'\{"python".*\}', said)):
        raise ClusterError(
            f"the check of its Python gave the unexpected answer {quoted(said)}; make sure "
            "that ssh can run commands on this host"
        )
    found = json.loads(answer[0])
    text = f"Python {found['python']}, dafee {found['dafee'] or 'missing'}"
    if found["dafee"] != RELEASE:
        raise ClusterError(f"{text}, but {RELEASE} is needed; run `dafee deploy install`")
    same = found["numpy"] == importlib.metadata.version("numpy")
    caveat = "" if same else " (not this machine's numpy, so results may differ)"
    return f"{text}, numpy {found['numpy']}{caveat}"


def _agents(remote: Remote, action: str) -> list[str]:
    # Slurm's nodes share one file system, so each gets a folder of its own.
    own = f"/{remote.name}" if remote.inventory.engine == "slurm" else ""
    return [remote.python, *AGENTS, action, remote.folder + own]


def _bootstrap(
    remote: Remote, arguments: list[str], data: bytes = b"", timeout_s: float = CHORE_TIMEOUT_S
) -> str:
    """The script goes on standard input, since not every login shell takes lines in quotes."""
    script = _BOOTSTRAP.read_bytes()
    loader = f"import sys; exec(sys.stdin.buffer.read({len(script)}))"
    command = [remote.base_python, "-I", "-c", loader, *arguments]
    return _call(remote, command, script + data, timeout_s)


def _call(
    remote: Remote, arguments: Sequence[str], data: bytes = b"", timeout_s: float = CHORE_TIMEOUT_S
) -> str:
    for attempt in range(RETRIES + 1):
        status, output, complaints = _run(remote.command(arguments), data, timeout_s)
        if not status:
            return output.rpartition(READY)[2].strip()
        if attempt == RETRIES or READY in output or not was_crowded_out(complaints):
            break
        time.sleep(random.uniform(0.1, 0.5) * (1 + attempt))
    raise ClusterError(explained(complaints.strip().splitlines()) or "failed")


def _run(command: Sequence[str], data: bytes, timeout_s: float) -> tuple[int, str, str]:
    try:
        process = detached(command, stderr=subprocess.PIPE)
    except OSError as error:
        raise ClusterError(f"cannot start {command[0]}: {error.strerror}") from None
    with process:
        _running.add(process)
        try:
            output, complaints = process.communicate(data, timeout_s)
        except subprocess.TimeoutExpired:
            process.kill()
            raise ClusterError(f"no answer within {timeout_s:g} s") from None
        finally:
            _running.discard(process)
    return process.returncode, output.decode(errors="replace"), complaints.decode(errors="replace")


def _everywhere(inventory: Inventory, chore: Callable[[Remote], str]) -> list[Outcome]:
    def attempt(remote: Remote) -> Outcome:
        try:
            return Outcome(remote.name, True, chore(remote))
        except ClusterError as error:
            return Outcome(remote.name, False, str(error))

    with ThreadPoolExecutor(64) as threads:
        try:
            return list(threads.map(attempt, remotes_of(inventory)))
        finally:  # after Ctrl-C, which does not reach them
            for process in list(_running):
                process.terminate()
