"""The controller's side of the protocol, as a state machine: bytes in, bytes to send out.

Whatever is late, repeated, malformed or not the sender's to say is refused and noted.
"""

from collections import Counter
from collections.abc import Callable, Mapping

from dafee.common.errors import LearnerError, printable, quoted
from dafee.common.protocol import messages, wire
from dafee.common.protocol.messages import BadMessage, News, Reply, Round, Setup, Visit
from dafee.common.storage.records import Event


class Conversation:
    def __init__(
        self,
        key_of: Mapping[str, str],
        send: Callable[[bytes, bytes], None],
        note: Callable[[Event], object],
    ) -> None:
        """`key_of` gives each radio's public key, and `send` takes a connection and a message."""
        self._key_of, self._send, self._note = key_of, send, note
        self.pids: dict[str, int] = {}
        """The radios that have said hello."""
        self.returns: Counter[str] = Counter()
        """How often each has said it again."""
        self.gone: set[str] = set()
        """Radios that nobody will start again. A hello proves that wrong."""
        self.pending: dict[str, Round | Visit] = {}
        self.replies: dict[str, Reply] = {}
        self.news: dict[str, News] = {}
        self._connection_of: dict[str, bytes] = {}
        self._radio_at: dict[bytes, str] = {}
        self._setups: Mapping[str, Setup] = {}
        self._serial = 0

    def configure(self, setups: Mapping[str, Setup]) -> None:
        told, self._setups, self.pending = self._setups, setups, {}
        for radio, setup in setups.items():
            if told.get(radio) is not setup:
                self._tell(radio, setup)

    def ask(self, requests: Mapping[str, Round | Visit]) -> None:
        self._serial += 1
        self.pending, self.replies, self.news = dict(requests), {}, {}
        for radio, request in requests.items():
            self._tell(radio, request)

    def expect_new_agents(self) -> None:
        """All are being replaced, so their next hellos are no news."""
        self._connection_of.clear()
        self._radio_at.clear()

    def dismiss(self) -> None:
        for radio in self._connection_of:
            self._tell(radio, messages.Goodbye("finished"))

    def hear(self, connection: bytes, key: str, data: bytes) -> None:
        """`key` is the public key that the connection was authenticated with.

        Raises LearnerError for the fault of a user's learner.
        """
        radio = self._radio_at.get(connection, "")
        try:
            serial, message = wire.from_agent.decode(data)
            if isinstance(message, messages.Hello):
                self._welcome(connection, key, message)
            elif self._key_of.get(radio) != key:
                raise BadMessage(
                    "a reply came from an agent that has not said hello to name its radio"
                )
            elif serial != self._serial or radio not in self.pending:
                raise BadMessage("a late or repeated reply")
            else:
                self._take(radio, message)
        except BadMessage as error:
            self._note(Event("refused", radio, str(error)))
            if isinstance(error, wire.WrongVersion) and not radio:
                self._send(connection, wire.encode(0, messages.Goodbye("refused", str(error))))

    def _take(self, radio: str, answer: Reply | News | messages.Fault) -> None:
        match self.pending[radio], answer:
            case Round() as request, Reply() as reply:
                messages.check_reply(self._setups[radio], request, reply)
                self.replies[radio] = reply
            case Round(), messages.Fault(text=text) if self._setups[radio].sha256:
                self.pending.clear()
                raise LearnerError("\n".join(map(printable, text.splitlines())))
            case Visit(known=known), News() as news if known or news.report is None:
                self.news[radio] = news
            case _:
                raise BadMessage("the reply is of a kind that was not asked for")
        del self.pending[radio]

    def _welcome(self, connection: bytes, key: str, hello: messages.Hello) -> None:
        """A new agent, or an old one on a new connection, gets all that it may have missed."""
        radio = hello.radio
        if self._key_of.get(radio) != key or self._radio_at.get(connection, radio) != radio:
            reason = f"this ticket's key or this connection may not speak for radio {quoted(radio)}"
            self._send(connection, wire.encode(0, messages.Goodbye("refused", reason)))
            raise BadMessage(reason)
        self.gone.discard(radio)
        if radio in self._connection_of:
            del self._radio_at[self._connection_of[radio]]
            self.returns[radio] += 1
            self._note(Event("rejoined", radio, f"its agent is back, as process {hello.pid}"))
        self._connection_of[radio], self._radio_at[connection] = connection, radio
        self.pids[radio] = hello.pid
        if radio in self._setups:
            self._tell(radio, self._setups[radio])
        if radio in self.pending:
            self._tell(radio, self.pending[radio])

    def _tell(self, radio: str, message: messages.FromController) -> None:
        if connection := self._connection_of.get(radio):
            self._send(connection, wire.encode(self._serial, message))
