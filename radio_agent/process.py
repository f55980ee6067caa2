"""One agent's process: its socket around its state machine."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from dafee.common.errors import LearnerError
from dafee.common.protocol import messages, wire
from dafee.common.protocol.messages import BadMessage
from dafee.common.protocol.ticket import Ticket
from dafee.radio_agent.agent import Agent
from dafee.radio_agent.node_folder import attend, folder_of

Socket = zmq.Socket[bytes]
FINISHED, TURNED_AWAY = 0, 4
"""Exit statuses after which a restart is pointless."""
REBUFFS = 3
"""Connections in a row that end before their handshake, after which the agent says so."""


def serve(
    ticket: Ticket,
    radio: str,
    lifeline: int,
    complain: Callable[[str], None],
    nodes: Path | None = None,
) -> int:
    """Answer the controller until it says goodbye or stays away, or `lifeline` is closed."""
    with zmq.Context() as context, _dealer(context, ticket) as socket:
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
        events |= zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED
        with socket.get_monitor_socket(events) as monitor:
            try:
                socket.connect(ticket.address)
                vigil = Vigil(ticket, complain)
                return _converse(Listener(radio, nodes), vigil, socket, monitor, lifeline)
            except (ConnectionError, zmq.ZMQError) as error:
                complain(str(error))
                return TURNED_AWAY


def _dealer(context: zmq.Context[Socket], ticket: Ticket) -> Socket:
    # No routing id is set: the controller gives each connection a fresh one.
    host = ticket.address.removeprefix("tcp://").rpartition(":")[0]
    socket = wire.open_socket(context, zmq.DEALER, host, ticket.silence_s)
    socket.reconnect_ivl_max = 1000
    # A suspended controller's machine takes the connection, and the handshake waits for it.
    socket.handshake_ivl = 0
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 5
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

    def __init__(self, radio: str, nodes: Path | None = None) -> None:
        """`nodes` holds the folders of this host's nodes."""
        self.radio, self._folder = radio, folder_of(nodes, radio)
        self.goodbye: messages.Goodbye | None = None
        self.agent: Agent | None = None

    def hear(self, data: bytes) -> bytes | None:
        """The reply, if one is due. Raises BadMessage, after which the agent is as it was."""
        serial, message = wire.from_controller.decode(data)
        try:
            match message:
                case messages.Round() if self.agent:
                    return wire.encode(serial, self.agent.answer(message))
                case messages.Setup() if message.radio == self.radio:
                    self.agent = Agent(message, supervised=True)
                case messages.Visit():
                    return wire.encode(serial, attend(self._folder, message))
                case messages.Goodbye():
                    self.goodbye = message
                case _:
                    raise BadMessage("this radio has not yet received its own set-up message")
        except LearnerError as error:
            return wire.encode(serial, messages.Fault(str(error)[: messages.MAX_FAULT]))
        except (ValueError, LookupError, ArithmeticError, AttributeError) as error:
            raise BadMessage(f"it does not fit this radio's set-up: {error}") from None
        return None


class Vigil:
    """How long the controller has been away. One that is only suspended is not."""

    def __init__(self, ticket: Ticket, complain: Callable[[str], None]) -> None:
        self._ticket, self.complain = ticket, complain
        self._met = self._connected = self._greeted = False
        self._away_s, self._looked_at, self._rebuffs = 0.0, time.monotonic(), 0

    @property
    def waiting(self) -> bool:
        return not (self._connected and self._met)

    def notice(self, event: int) -> None:
        self.check()
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise ConnectionError(
                f"the controller at {self._ticket.address} refused this ticket, which may be "
                "another run's; use a ticket that this controller wrote"
            )
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._met, self._away_s, self._rebuffs = True, 0.0, 0
        elif event == zmq.EVENT_DISCONNECTED and not self._greeted:
            self._rebuffs += 1
            if self._rebuffs == REBUFFS:
                self.complain(self._verdict())
        self._connected = event != zmq.EVENT_DISCONNECTED
        self._greeted = event == zmq.EVENT_HANDSHAKE_SUCCEEDED

    def check(self) -> None:
        """Raises once the ticket's patience has run out. Our own suspension does not count."""
        now = time.monotonic()
        self._away_s += min(now - self._looked_at, 2.0) * self.waiting
        self._looked_at = now
        if self._away_s > self._ticket.linger_s:
            raise ConnectionError(self._verdict())

    def _verdict(self) -> str:
        """CURVE tells a client with the wrong server key nothing. It just hangs up."""
        if self._rebuffs >= REBUFFS:
            return (
                f"the controller at {self._ticket.address} hangs up on this ticket, which may be "
                "another run's; use a ticket that this controller wrote"
            )
        return (
            f"no controller at {self._ticket.address} has answered for "
            f"{self._ticket.linger_s:g} s; check that it is running, and that no firewall blocks it"
        )


def _converse(
    listener: Listener, vigil: Vigil, socket: Socket, monitor: Socket, lifeline: int
) -> int:
    poller = zmq.Poller()
    for source in (socket, monitor, lifeline):
        poller.register(source, zmq.POLLIN)
    while listener.goodbye is None:
        ready = dict(poller.poll(250 if vigil.waiting else None))
        if socket in ready:
            try:
                if reply := listener.hear(socket.recv()):
                    socket.send(reply)
            except BadMessage as error:
                if isinstance(error, wire.WrongVersion) and listener.agent is None:
                    raise ConnectionError(str(error)) from None
                vigil.complain(f"refused a message: {error}")
        elif monitor in ready:
            event = recv_monitor_message(monitor)["event"]
            vigil.notice(event)
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                socket.send(wire.encode(0, messages.Hello(listener.radio, os.getpid())))
        elif ready:
            return FINISHED
        else:
            vigil.check()
    if listener.goodbye.cause == "refused":
        raise ConnectionError(f"the controller refused this agent: {listener.goodbye.reason}")
    return FINISHED
