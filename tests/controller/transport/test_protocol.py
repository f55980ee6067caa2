"""Both ends of the protocol under arbitrary input, and the gate under the wrong keys."""

import contextlib
import os
import random
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pytest
import zmq
from fuzz import RADIO, conversation, mutated
from msgspec.structs import replace
from processes import wait_until

from dafee.common.protocol import wire
from dafee.common.protocol.messages import BadMessage, Goodbye, Hello, News, Reply, Round
from dafee.controller.transport import zmq_socket
from dafee.controller.transport.authentication import Keys
from dafee.controller.transport.conversation import Conversation
from dafee.controller.transport.zmq_socket import ControllerSocket, Patience
from dafee.radio_agent.process import TURNED_AWAY, Listener, _dealer, serve


@pytest.fixture(scope="module", params=["pricing", "mood"])
def talk(request):
    return conversation(request.param)


@pytest.mark.parametrize("seed", range(3))
def test_an_agent_outlives_any_message(talk, seed):
    setup, request, reply = talk
    rng, listener, refused = random.Random(seed), Listener(RADIO), 0
    good = [wire.encode(0, setup), wire.encode(5, request)]
    with np.errstate(all="ignore"):
        for _ in range(1500):
            listener.hear(good[0])
            try:
                listener.hear(mutated(rng, rng.choice(good)))
                listener.hear(good[1])
            except BadMessage:
                refused += 1
    assert 500 < refused < 1500
    listener.hear(good[0])
    assert listener.hear(good[1]) == wire.encode(5, reply)


def board_asking(setup, request):
    sent, noted = [], []
    board = Conversation({RADIO: "key", "a/0": "other"}, lambda *m: sent.append(m), noted.append)
    board.configure({RADIO: setup})
    board.hear(b"1", "key", wire.encode(0, Hello(RADIO, 1)))
    board.ask({RADIO: request})
    return board, sent, noted


@pytest.mark.parametrize("seed", range(3))
def test_the_controller_outlives_any_message(talk, seed):
    setup, request, reply = talk
    rng, taken = random.Random(seed), 0
    for _ in range(1500):
        board, *_ = board_asking(setup, request)
        good = rng.choice([wire.encode(1, reply), wire.encode(0, Hello(RADIO, 1))])
        board.hear(b"1", "key", mutated(rng, good))
        if answer := board.replies.get(RADIO):
            taken += 1
            values = np.frombuffer(answer.report + answer.proposal, "<f4")
            assert (np.isfinite(values) & (values >= 0)).all()
        else:
            board.hear(b"1", "key", wire.encode(1, reply))
            assert board.replies == {RADIO: reply}
    assert taken < 500


@pytest.mark.parametrize(
    ("connection", "key", "message", "complaint"),
    [
        (b"1", "key", lambda reply: wire.encode(0, reply), "late or repeated"),
        (b"1", "key", lambda reply: wire.encode(1, Reply()), ""),
        (b"1", "key", lambda reply: wire.encode(1, News(report=b"{}")), "not asked"),
        (b"1", "key", lambda reply: wire.encode(1, News(report=bytes(2**19))), "malformed"),
        (b"1", "key", lambda reply: msgpack.packb([9, {"any": "shape"}]), "version 9"),
        (b"1", "key", lambda reply: bytes(wire.MAX_BYTES + 1), "past the limit"),
        (b"2", "key", lambda reply: wire.encode(1, reply), "not said hello"),
        (b"1", "other", lambda reply: wire.encode(1, reply), "not said hello"),
        (b"2", "other", lambda reply: wire.encode(0, Hello(RADIO, 2)), "may not speak"),
        (b"2", "key", lambda reply: wire.encode(0, Hello("z/9", 2)), "may not speak"),
    ],
)
def test_what_is_refused_is_noted_and_changes_nothing(talk, connection, key, message, complaint):
    setup, request, reply = talk
    board, sent, noted = board_asking(setup, request)
    sent.clear()
    board.hear(connection, key, message(reply))
    assert [(event.kind, complaint in event.detail) for event in noted] == [("refused", True)]
    assert all(isinstance(wire.from_controller.decode(data)[1], Goodbye) for _, data in sent)
    assert (board.replies, board.pids) == ({}, {RADIO: 1})
    for _ in range(2):
        board.hear(b"1", "key", wire.encode(1, reply))
    assert (board.replies, "repeated" in noted[-1].detail) == ({RADIO: reply}, True)


@pytest.mark.parametrize("encrypted", [False, True])
def test_only_the_right_key_gets_in(monkeypatch, encrypted):
    monkeypatch.setattr(zmq_socket, "is_loopback", lambda host: not encrypted)
    socket, noted = ControllerSocket(Keys.make([["a/0"], ["b/0"]]), "127.0.0.1", 0, Patience()), []
    socket.note = noted.append
    mine, _ = socket.tickets("127.0.0.1")
    assert (mine.controller_key is not None) == encrypted
    [(public, secret, _)] = Keys.make([[]]).hosts
    with zmq.Context() as context, contextlib.ExitStack() as stack:
        stack.callback(socket.close)

        def hello(socket, radio):
            stack.enter_context(socket).connect(mine.address)
            socket.send(wire.encode(0, Hello(radio, 1)))
            return socket

        hello(wire.open_socket(context, zmq.DEALER, ""), "b/0")
        hello(_dealer(context, replace(mine, public_key=public, secret_key=secret)), "b/0")
        hello(_dealer(context, replace(mine, secret_key=secret)), "b/0")
        usurper = hello(_dealer(context, mine), "b/0")
        hello(_dealer(context, mine), "a/0").send_multipart([b"two", b"frames"])

        def heard_all():
            socket.gather(0.1)
            details = " ".join(event.detail for event in noted)
            return all(word in details for word in ("unknown key", "may not speak", "several"))

        wait_until(heard_all)
        assert socket.gather(0.3) == ["b/0"]
        assert wire.from_controller.decode(usurper.recv())[1].cause == "refused"


def test_an_agent_leaves_a_controller_of_another_version():
    with (
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as router,
        ThreadPoolExecutor() as pool,
    ):
        router.curve_server, router.linger, router.rcvtimeo = True, 0, 60_000
        keys = Keys.make([["a/0"]])
        router.curve_secretkey = keys.controller_secret.encode()
        [ticket] = keys.tickets(
            f"tcp://127.0.0.1:{router.bind_to_random_port('tcp://127.0.0.1')}", True
        )
        (lifeline, held), complaints = os.pipe(), []
        status = pool.submit(serve, ticket, "a/0", lifeline, complaints.append)
        try:
            router.send_multipart([router.recv_multipart()[0], msgpack.packb([9, "anything"])])
            assert status.result(60) == TURNED_AWAY
        finally:
            os.close(held)
    os.close(lifeline)
    assert "install the same dafee" in complaints[0]


def test_messages_are_plain_versioned_msgpack():
    assert msgpack.unpackb(wire.encode(7, Round(3))) == [5, 7, ["round", 3, None, None, None, b""]]
