"""Where the machine, the network or a library does not behave as one would hope."""

import errno
import fcntl
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from msgspec.structs import replace
from networks import square, write
from processes import DAFEE, alive, dafee, wait_until

from dafee.common import load_scenario, load_schedule, verify
from dafee.common.protocol import addresses
from dafee.controller.lp import pattern_lp
from dafee.controller.lp.simplex import SolverFailed
from dafee.controller.phases.master import PricingMaster
from dafee.controller.runtime import clock
from dafee.controller.transport.authentication import Keys
from dafee.controller.transport.zmq_socket import ControllerSocket, Patience
from dafee.deploy import LocalCluster, solve
from dafee.deploy.clusters import cluster
from dafee.deploy.clusters.by_hand import KeyStore
from dafee.deploy.remote.inventory import Inventory
from dafee.radio_agent.home import Home
from dafee.radio_agent.process import TURNED_AWAY, serve
from dafee.workbench import cli

SUSPENDED = """
import os, signal, sys
from dafee.common import load_scenario
from dafee.deploy import LocalCluster

def stop(progress):
    if progress.iteration == 3:
        os.kill(os.getpid(), signal.SIGSTOP)

with LocalCluster(load_scenario(sys.argv[1]), restart_after_s=1.4, give_up_after_s=1.5) as agents:
    agents.solve(out=sys.argv[2], on_progress=stop, gap=0, max_rounds=20)
"""


def test_a_controller_that_is_suspended_past_every_time_out_goes_on(tmp_path):
    net, out = write(tmp_path / "net.json", square()), tmp_path / "out"
    timeouts = Patience(1.4, 1.5).of_agents
    with psutil.Popen([sys.executable, "-c", SUSPENDED, net, out]) as controller:
        wait_until(lambda: controller.status() == psutil.STATUS_STOPPED)
        time.sleep(sum(timeouts.values()) + 1.5)  # the fault's length, not a wait for anything
        controller.resume()
        assert controller.wait(100) == 0
    assert load_schedule(out / "schedule.json") == solve(load_scenario(net), gap=0, max_rounds=20)
    assert '"rejoined"' in (out / "events.jsonl").read_text()


def agent_ends(ticket):
    (lifeline, held), complaints = os.pipe(), []
    try:
        return serve(ticket, "a/0", lifeline, complaints.append), complaints
    finally:
        os.close(lifeline)
        os.close(held)


def test_a_ticket_with_another_controllers_key_says_so_and_ends(monkeypatch):
    monkeypatch.setattr("dafee.controller.transport.zmq_socket.is_loopback", lambda host: False)
    controller = ControllerSocket(Keys.make([["a/0"]]), "127.0.0.1", 0, Patience())
    try:
        [ticket] = Keys.make([["a/0"]]).tickets(f"tcp://127.0.0.1:{controller.port}", True)
        status, complaints = agent_ends(replace(ticket, linger_s=2.5))
    finally:
        controller.close()
    assert (status, "another run's" in complaints[0]) == (TURNED_AWAY, True)


def test_a_controller_whose_name_has_only_an_ipv6_address(monkeypatch):
    monkeypatch.setattr(addresses, "getaddrinfo", lambda *_: [(socket.AF_INET6,)])
    assert Inventory(controller="six.example").endpoint().bind == "[::]"
    monkeypatch.setattr(
        addresses, "getaddrinfo", lambda *_: [(socket.AF_INET6,), (socket.AF_INET,)]
    )
    assert Inventory(controller="both.example").endpoint().bind == "0.0.0.0"


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_pool_does_not_keep_the_agents_waiting(monkeypatch):
    monkeypatch.setattr(cluster, "STOP_TIMEOUT_S", 3600)
    with LocalCluster(load_scenario(square())) as agents:
        pids, pool = agents.pids.values(), multiprocessing.get_context("fork").Pool(1)
    with pool:
        assert not alive(pids)


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert solve(load_scenario(square()), out=tmp_path / "run").valid
    (tmp_path / "running").mkdir()
    waiting = [sys.executable, "-m", "dafee.radio_agent"]
    with subprocess.Popen(waiting, stdin=subprocess.PIPE) as supervisor:
        wait_until(psutil.Process(supervisor.pid).cmdline)
        for pid in (supervisor.pid, os.getpid()):
            (tmp_path / "running" / str(pid)).write_text("some agents")
        assert list(Home(tmp_path).supervisors()) == [supervisor.pid]
        supervisor.kill()


def test_kept_keys_outlast_a_new_node(tmp_path):
    store = KeyStore(tmp_path, reuse=True, keep=True)
    keys = store.load([["a/0"], ["b/0"]])[0]
    store.save(keys, 5000, {})
    later, port = store.load([["c/0"], ["a/0"]])
    assert (later.hosts[1], later.controller_public, port) == (
        keys.hosts[0], keys.controller_public, 5000,
    )  # fmt: skip


def test_a_failure_of_highs_keeps_the_best_schedule(tmp_path, monkeypatch):
    def fail(*_):
        raise SolverFailed("HiGHS gave up")

    def break_it(progress):
        if progress.energy_j:
            monkeypatch.setattr(pattern_lp, "minimise", fail)

    scenario = load_scenario(square())
    result = solve(scenario, out=tmp_path, on_progress=break_it, gap=0)
    verify(scenario, result)
    assert result.status == "feasible"
    assert "HiGHS gave up" in (tmp_path / "events.jsonl").read_text()


def test_sigterm_ends_a_search_that_never_looks_at_the_clock(tmp_path, monkeypatch):
    def stuck(*_):
        for _ in range(2):
            signal.raise_signal(signal.SIGTERM)
        threading.Event().wait()

    monkeypatch.setattr(clock, "GRACE_S", 0.05)
    monkeypatch.setattr(PricingMaster, "play", stuck)
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(load_scenario(square()), out=tmp_path)
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert load_schedule(tmp_path / "schedule.json").slots


def test_a_closed_pipe_is_not_an_invalid_schedule(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*DAFEE, "solve", "--out", tmp_path], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode not in (0, 1)


@pytest.mark.parametrize(
    ("error", "words", "status"), [("MemoryError", "memory", 4), ("KeyError", "internal", 5)]
)
def test_our_own_failures_take_one_line(error, words, status):
    code = f"import {cli.__name__} as c\ndef app(**_): raise {error}\nc.app = app\nc.main()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), words in done.stderr) == (status, 1, True)


def test_the_summary_gives_one_gap(tmp_path):
    output = dafee("solve", "--no-certify", "--max-rounds", 30, "--out", tmp_path).stdout
    result = load_schedule(tmp_path / "schedule.json")
    [status] = [line for line in output.splitlines() if line.startswith("Status")]
    assert status.endswith(
        f"feasible (proven gap {1 - result.lower_bound_j / result.energy_j:.2%})"
    )
