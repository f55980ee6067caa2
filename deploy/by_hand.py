"""A controller whose agents somebody else starts, each node's from its own ticket file."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from dafee.common.documents import convert, located, read_document, to_json
from dafee.common.errors import ClusterError, InputError
from dafee.common.files import has_mark, replace_file
from dafee.common.scenario import radio_name
from dafee.common.schedule import Schedule
from dafee.common.ticket import Ticket
from dafee.controller.run import Run
from dafee.controller.transport.authentication import Keys
from dafee.controller.transport.zmq_socket import ControllerSocket, Patience
from dafee.deploy.host import Endpoint

_OWNER_ONLY = 0o600
_MARKS = (b'"secret_key"', b'"controller_secret"')


@dataclass(frozen=True)
class KeyStore:
    folder: Path
    reuse: bool
    """Take the keys and the port that are there, so that waiting agents find their way back."""
    keep: bool
    """Leave them after a finished run."""

    def load(self, groups: list[list[str]]) -> tuple[Keys, int]:
        path = self.folder / "controller.key"
        if not (self.reuse and path.exists()):
            return Keys.make(groups), 0
        data = read_document(path)
        with located(path):
            keys, port = convert(data.get("keys"), Keys), convert(data.get("port"), int)
        return keys.for_groups(groups), port

    def save(self, keys: Keys, port: int, tickets: Mapping[str, Ticket]) -> list[Path]:
        files = {self.folder / "controller.key": to_json({"port": port, "keys": keys})}
        for node, ticket in tickets.items():
            files[self.folder / "tickets" / f"{quote(node, safe='')}.json"] = to_json(ticket)
        for path in files:
            if path.exists() and not any(has_mark(path, mark) for mark in _MARKS):
                raise InputError(f"{path}: dafee did not write this, and would replace it; move it")
        (self.folder / "tickets").mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, data in files.items():
            replace_file(path, data, _OWNER_ONLY)
        return list(files)


def control(
    run: Run, store: KeyStore, endpoint: Endpoint, wait_s: float, say: Callable[[str], None]
) -> Schedule:
    """Write the tickets, wait for the agents, and search."""
    nodes, radios_of = run.scenario.nodes, run.scenario.radios_of
    keys, last_port = store.load(
        [[radio_name(n.id, r) for r in range(radios_of(n))] for n in nodes]
    )
    socket = ControllerSocket(keys, endpoint.bind, endpoint.port or last_port, Patience())
    finished = False
    try:
        tickets = socket.tickets(endpoint.advertise)
        secrets = store.save(
            keys, socket.port, {n.id: t for n, t in zip(nodes, tickets, strict=True)}
        )
        say(
            f"Waiting up to {wait_s:g} s for {len(socket.radios)} agents at {tickets[0].address}. "
            f"Start them with: dafee agent {store.folder / 'tickets'}/NODE.json ..."
        )
        socket.note = run.note
        missing = socket.gather(wait_s)
        if len(missing) == len(socket.radios):
            raise ClusterError(f"no agent came within {wait_s:g} s")
        socket.gone.update(missing)
        socket.on_tick = run.clock.pulse
        schedule, finished = run.search(socket), True
    finally:
        socket.close(dismiss=finished)
    if not store.keep:
        with suppress(OSError):
            for path in secrets:
                path.unlink()
            (store.folder / "tickets").rmdir()
    return schedule
