"""Who may connect, and for which radios each key may speak."""

import hmac
import ipaddress
import threading
from collections.abc import Callable, Sequence
from typing import Any, Self

import zmq
from msgspec.structs import replace
from zmq.utils import z85

from dafee.common.formats.documents import Record
from dafee.common.protocol.ticket import Ticket
from dafee.common.storage.records import Event


class Keys(Record, kw_only=True, frozen=True):
    """The keys of one run."""

    controller_public: str
    controller_secret: str
    hosts: tuple[tuple[str, str, tuple[str, ...]], ...]
    """For each group of radios: its public key, its secret key, and their names."""

    @classmethod
    def make(cls, groups: Sequence[Sequence[str]]) -> Self:
        public, secret = _key_pair()
        hosts = tuple((*_key_pair(), tuple(radios)) for radios in groups)
        return cls(controller_public=public, controller_secret=secret, hosts=hosts)

    def for_groups(self, groups: Sequence[Sequence[str]]) -> Self:
        """A group keeps its key for as long as its first radio, so that its ticket stays good."""
        known = {host[2][:1]: host[:2] for host in self.hosts if host[2]}
        hosts = ((*known.get((*radios[:1],), _key_pair()), (*radios,)) for radios in groups)
        return replace(self, hosts=tuple(hosts))

    def tickets(self, address: str, encrypted: bool, **policy: Any) -> list[Ticket]:
        controller = self.controller_public if encrypted else None
        common = {"address": address, "controller_key": controller, **policy}
        return [
            Ticket(radios=radios, public_key=public, secret_key=secret, **common)
            for public, secret, radios in self.hosts
        ]

    def __repr__(self) -> str:
        return f"<Keys for {len(self.hosts)} hosts>"


def _key_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class Authenticator:
    """The ZAP handler. It has a thread, so that agents can connect during a long solve.

    Without it, CURVE would admit anyone who knows the controller's public key. It stamps every
    message with the sender's public key, as its "User-Id".
    """

    def __init__(self, context: zmq.Context[Any], note: Callable[[Event], object]) -> None:
        self._secrets, self._note = dict[bytes, bytes](), note
        self._socket = context.socket(zmq.REP)
        self._socket.linger = 0
        self._socket.bind("inproc://zeromq.zap.01")
        self.thread = threading.Thread(target=self._serve, name="dafee-gate", daemon=True)
        self.thread.start()

    def admit(self, keys: Keys) -> None:
        self._secrets = {public.encode(): secret.encode() for public, secret, _ in keys.hosts}

    def _serve(self) -> None:
        """Ends when the context is terminated."""
        with self._socket as socket:
            try:
                while True:
                    version, request, _, address, _, mechanism, *shown = socket.recv_multipart()
                    if key := self._key_of(mechanism, shown):
                        socket.send_multipart([version, request, b"200", b"OK", key, b""])
                    else:
                        why = f"a connection from {address.decode()} used an unknown key"
                        self._note(Event("refused", "", why))
                        socket.send_multipart([version, request, b"400", b"no", b"", b""])
            except zmq.ContextTerminated:
                return

    def _key_of(self, mechanism: bytes, shown: list[bytes]) -> bytes | None:
        if mechanism == b"CURVE":
            key = z85.encode(shown[0])
            return key if key in self._secrets else None
        if mechanism == b"PLAIN" and shown[0] in self._secrets:
            return shown[0] if hmac.compare_digest(self._secrets[shown[0]], shown[1]) else None
        return None
