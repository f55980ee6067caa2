"""What a round costs over real sockets, against a bare ZeroMQ echo with as many processes."""

import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from unittest import mock

import psutil
import zmq

from dafee.common import Scenario
from dafee.controller.search.pricing.lanes import Lanes
from dafee.deploy import LocalCluster

ECHO = """
import os, sys, zmq
for _ in range(int(sys.argv[2])):
    if not os.fork():
        socket = zmq.Context().socket(zmq.DEALER)
        socket.connect(sys.argv[1])
        socket.send(b"hello")
        while message := socket.recv():
            socket.send(message)
        os._exit(0)
for _ in range(int(sys.argv[2])):
    os.wait()
"""


@dataclass(frozen=True)
class RoundCost:
    agents: int
    echo_ms: float
    round_ms: float
    """Building the messages, the exchange, the agents' work, and admitting their moves."""
    all_in_ms: float
    """The whole run divided by its rounds: with the LPs and the recombination."""
    agent_mb: float
    """The largest proportional set size."""
    controller_mb: float


def echo_ms(processes: int, trips: int = 100) -> float:
    """The median time to send 64 bytes to each process and have them all back."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.backlog = 2 * processes
        address = f"tcp://127.0.0.1:{router.bind_to_random_port('tcp://127.0.0.1')}"
        with subprocess.Popen([sys.executable, "-c", ECHO, address, str(processes)]):
            peers, times = [router.recv_multipart()[0] for _ in range(processes)], []
            for message in [bytes(64)] * trips + [b""]:
                start = time.perf_counter()
                for peer in peers:
                    router.send(peer, zmq.SNDMORE)
                    router.send(message)
                for _ in range(2 * processes if message else 0):
                    router.recv()
                times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def round_cost(scenario: Scenario, rounds: int = 100) -> RoundCost:
    times, untimed = [], Lanes.round

    def timed(*arguments):  # type: ignore[no-untyped-def]
        start = time.perf_counter()
        changed = untimed(*arguments)
        times.append(time.perf_counter() - start)
        return changed

    agents = len(scenario.radio_names())
    before = echo_ms(agents)
    with LocalCluster(scenario) as cluster, mock.patch.object(Lanes, "round", timed):
        start = time.perf_counter()
        cluster.solve(max_rounds=rounds, certify=False, gap=0)
        all_in_s = (time.perf_counter() - start) / len(times)
        *agent_mb, controller_mb = (
            psutil.Process(pid).memory_full_info().pss / 1e6
            for pid in (*cluster.pids.values(), os.getpid())
        )
    echo = (before + echo_ms(agents)) / 2
    round_ms = 1000 * statistics.median(times)
    return RoundCost(agents, echo, round_ms, 1000 * all_in_s, max(agent_mb), controller_mb)
