"""One agent's process: its socket around its state machine."""

import os
import time
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from dafee.common import wire
from dafee.common.messages import BadMessage, Goodbye, Hello, Round, Setup
from dafee.common.ticket import Ticket
from dafee.radio_agent.agent import Agent

FINISHED, TURNED_AWAY = 0, 4
"""Exit statuses after which a restart is pointless."""


def serve(ticket: Ticket, radio: str, lifeline: int, complain: Callable[[str], None]) -> int:
    """Answer the controller until it says goodbye or stays away, or `lifeline` is closed."""
    with zmq.Context() as context, _dealer(context, ticket) as socket:
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
        with socket.get_monitor_socket(events | zmq.EVENT_DISCONNECTED) as monitor:
            try:
                socket.connect(ticket.address)
                return _converse(Listener(radio), socket, monitor, lifeline, ticket, complain)
            except (ConnectionError, zmq.ZMQError) as error:
                complain(str(error))
                return TURNED_AWAY


def _dealer(context: zmq.Context[zmq.Socket[bytes]], ticket: Ticket) -> zmq.Socket[bytes]:
    # No routing id is set: the controller gives each connection a fresh one.
    socket = wire.open_socket(context, zmq.DEALER, ticket.address)
    socket.reconnect_ivl_max = 1000
    if ticket.controller_key:
        socket.curve_serverkey = ticket.controller_key.encode()
        socket.curve_publickey = ticket.public_key.encode()
        socket.curve_secretkey = ticket.secret_key.encode()
    else:
        socket.plain_username = ticket.public_key.encode()
        socket.plain_password = ticket.secret_key.encode()
    return socket


class Listener:
    """Bytes in, bytes out."""

    def __init__(self, radio: str) -> None:
        self.radio = radio
        self.goodbye: Goodbye | None = None
        self.agent: Agent | None = None

    def hear(self, data: bytes) -> bytes | None:
        """The reply, if one is due. Raises BadMessage, after which the agent is as it was."""
        serial, message = wire.from_controller.decode(data)
        try:
            match message:
                case Round() if self.agent:
                    return wire.encode(serial, self.agent.answer(message))
                case Setup() if message.radio == self.radio:
                    self.agent = Agent(message)
                case Goodbye():
                    self.goodbye = message
                case _:
                    raise BadMessage("it needs this radio's set-up first")
        except (ValueError, LookupError, ArithmeticError, AttributeError) as error:
            raise BadMessage(f"it does not fit the set-up: {error}") from None
        return None


def _converse(
    listener: Listener,
    socket: zmq.Socket[bytes],
    monitor: zmq.Socket[bytes],
    lifeline: int,
    ticket: Ticket,
    complain: Callable[[str], None],
) -> int:
    poller = zmq.Poller()
    for source in (socket, monitor, lifeline):
        poller.register(source, zmq.POLLIN)
    alone_since: float | None = time.monotonic()
    while listener.goodbye is None:
        ready = dict(poller.poll(1000 if alone_since else None))
        if socket in ready:
            try:
                if reply := listener.hear(socket.recv()):
                    socket.send(reply)
            except BadMessage as error:
                if isinstance(error, wire.WrongVersion) and listener.agent is None:
                    raise ConnectionError(str(error)) from None
                complain(f"refused a message: {error}")
        elif monitor in ready:
            event = recv_monitor_message(monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                socket.send(wire.encode(0, Hello(listener.radio, os.getpid())))
                alone_since = None
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise ConnectionError(f"{ticket.address} refused this ticket; is it another run's?")
            else:
                alone_since = alone_since or time.monotonic()
        elif ready:
            return FINISHED
        elif alone_since and time.monotonic() > alone_since + ticket.linger_s:
            raise ConnectionError(f"no controller at {ticket.address} for {ticket.linger_s:g} s")
    if listener.goodbye.cause == "refused":
        raise ConnectionError(f"the controller refused this agent: {listener.goodbye.reason}")
    return FINISHED
