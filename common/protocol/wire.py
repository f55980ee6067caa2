"""Messages as bytes, and the socket options that both ends share.

A message is one frame: the msgpack array [protocol version, serial number, body]. A reply repeats
the serial number of its request.
"""

from typing import Any, Generic, TypeVar

import msgspec
import zmq

from dafee.common.protocol.addresses import needs_ipv6
from dafee.common.protocol.messages import BadMessage, FromAgent, FromController
from dafee.common.protocol.ticket import SILENCE_S

PROTOCOL = 5
MAX_BYTES = 32 * 2**20

T = TypeVar("T")
_encoder = msgspec.msgpack.Encoder()
_any_array = msgspec.msgpack.Decoder(list[msgspec.Raw])


class WrongVersion(BadMessage):
    pass


def encode(serial: int, body: object) -> bytes:
    return _encoder.encode((PROTOCOL, serial, body))


class Decoder(Generic[T]):
    def __init__(self, body_type: Any) -> None:
        self._decoder = msgspec.msgpack.Decoder(tuple[int, int, body_type])

    def decode(self, data: bytes) -> tuple[int, T]:
        """The serial number and the body. Raises BadMessage, and nothing else."""
        if len(data) > MAX_BYTES:
            raise BadMessage(
                f"the message has {len(data):,} bytes, past the limit of {MAX_BYTES:,}"
            )
        try:
            version, serial, body = self._decoder.decode(data)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            # The body of another version may have any shape, so look at the version by itself.
            if (version := _version_of(data)) == PROTOCOL:
                raise BadMessage(f"the message is malformed: {str(error)[:200]}") from None
        if version != PROTOCOL:
            raise WrongVersion(
                f"a message of protocol version {version} reached a dafee that uses version "
                f"{PROTOCOL}; install the same dafee on every machine"
            )
        return serial, body


def _version_of(data: bytes) -> int:
    try:
        return msgspec.msgpack.decode(_any_array.decode(data)[0], type=int)
    except (msgspec.DecodeError, ValueError, RecursionError, IndexError):
        return PROTOCOL


from_agent: Decoder[FromAgent] = Decoder(FromAgent)
from_controller: Decoder[FromController] = Decoder(FromController)


def open_socket(
    context: zmq.Context[Any], kind: int, host: str, silence_s: float = SILENCE_S
) -> zmq.Socket[bytes]:
    """Heartbeats are answered by ZeroMQ's own thread, so a long solve cannot starve them."""
    socket: zmq.Socket[bytes] = context.socket(kind)
    socket.linger = 0
    socket.ipv6 = needs_ipv6(host)
    # Past twice the limit, ZeroMQ drops the connection without reading the frame.
    socket.maxmsgsize = 2 * MAX_BYTES
    socket.heartbeat_ivl = max(int(100 * silence_s), 1)
    socket.heartbeat_timeout = max(int(1000 * silence_s), 1)
    return socket
