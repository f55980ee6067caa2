"""A controller whose agents somebody else starts, each node's from its own ticket file."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from dafee.common.errors import ClusterError, InputError
from dafee.common.formats.documents import convert, located, read_document, to_json
from dafee.common.formats.files import file_name, has_mark, replace_file
from dafee.common.protocol.ticket import Ticket
from dafee.common.scenario import Scenario, node_of, radios_by_node
from dafee.controller.transport.authentication import Keys
from dafee.controller.transport.zmq_socket import ControllerSocket, Patience
from dafee.deploy.clusters.deployment import Deployment
from dafee.deploy.clusters.host import Endpoint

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
            files[self.folder / "tickets" / f"{file_name(node)}.json"] = to_json(ticket)
        for path in files:
            if path.exists() and not any(has_mark(path, mark) for mark in _MARKS):
                raise InputError(
                    f"{path}: dafee needs this name for a key or a ticket, but did not write the "
                    "file that is there; move that file away"
                )
        (self.folder / "tickets").mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, data in files.items():
            replace_file(path, data, _OWNER_ONLY)
        return list(files)


class ByHand(Deployment):
    """On entering, it writes the tickets and waits for the agents."""

    def __init__(
        self, scenario: Scenario, store: KeyStore, endpoint: Endpoint, wait_s: float,
        say: Callable[[str], None], *, dismiss: bool,
    ) -> None:  # fmt: skip
        """Without `dismiss`, and after any failure, the agents stay for the next controller."""
        super().__init__(scenario)
        self._store, self._endpoint, self._wait_s = store, endpoint, wait_s
        self._say, self._dismiss = say, dismiss
        self._secrets: list[Path] = []

    def __enter__(self) -> Self:
        endpoint = self._endpoint
        keys, last_port = self._store.load(radios_by_node(self.scenario))
        socket = ControllerSocket(keys, endpoint.bind, endpoint.port or last_port, Patience())
        self._socket, socket.note, socket.on_poll = socket, self._note, self.on_poll
        try:
            address = self._write_tickets(keys)
            self._say(
                f"Waiting up to {self._wait_s:g} s for {len(socket.radios)} agents at {address}. "
                f"Start them with: dafee agent {self._store.folder / 'tickets'}/NODE.json ..."
            )
            missing = socket.gather(self._wait_s)
            if len(missing) == len(socket.radios):
                raise ClusterError(
                    f"no agent came to {address} within {self._wait_s:g} s; start the agents with "
                    "`dafee agent`, and check that they can reach that address"
                )
        except BaseException:
            socket.close()
            raise
        socket.gone.update(missing)
        socket.on_poll = self._poll
        return self

    def add_radios(self, scenario: Scenario) -> None:
        """Nothing waits for their agents. They count as lost until they say hello."""
        socket = self.socket
        groups = {radios[0]: list(radios) for *_, radios in socket.keys.hosts}
        for radios in radios_by_node(scenario):
            groups[radios[0]] = max(radios, groups.get(radios[0], []), key=len)
        new = sorted({*scenario.radio_names()} - {*socket.radios})
        keys = socket.keys.for_groups(list(groups.values()))
        self._write_tickets(keys)
        socket.admit(keys)
        socket.gone.update(new)
        tickets = self._store.folder / "tickets"
        self._say(f"Start the agents of {', '.join(new)} with their nodes' tickets in {tickets}.")

    def _write_tickets(self, keys: Keys) -> str:
        """Returns the address that they name."""
        tickets = self.socket.tickets(self._endpoint.advertise, keys)
        by_node = {node_of(ticket.radios[0]): ticket for ticket in tickets}
        self._secrets = self._store.save(keys, self.socket.port, by_node)
        return tickets[0].address

    def __exit__(self, *failure: object) -> None:
        finished = self._dismiss and not any(failure)
        self.socket.close(dismiss=finished)
        if finished and not self._store.keep:
            with suppress(OSError):
                for path in self._secrets:
                    path.unlink()
                (self._store.folder / "tickets").rmdir()
