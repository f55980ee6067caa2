"""Real processes on loopback, through every fault that they are meant to outlast."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import threading

import psutil
import pytest
from networks import square, write
from processes import alive, dafee, descendants, iterations, start, wait_until

from dafee.common import ClusterError, InputError, load_scenario, load_schedule, verify
from dafee.deploy import LocalCluster, solve
from dafee.deploy.clusters.host import Host
from dafee.radio_agent import __main__ as host_program
from dafee.workbench.generate import generate

SCENARIO = generate(10, 3)
OPTIONS = {"seed": 2, "max_rounds": 60, "gap": 0, "certify": False}


def kinds(cluster):
    return [event.kind for event in cluster.events]


@pytest.mark.parametrize("learner", ["pricing", "mood"])
def test_killing_a_fifth_and_freezing_one_changes_nothing(dafee_cluster, learner):
    cluster = dafee_cluster(SCENARIO, restart_after_s=1)
    radios, before = SCENARIO.radio_names(), cluster.pids
    for radio in radios[::5]:
        cluster.kill(radio, at_round=10)
    cluster.pause(radios[1], at_round=15)
    cluster.restart(radios[2], at_round=20)
    result = cluster.solve(learner=learner, **OPTIONS)
    assert result == solve(SCENARIO, learner=learner, **OPTIONS)
    replaced = {radio for radio in radios if cluster.pids[radio] != before[radio]}
    assert replaced >= {*radios[::5], radios[1], radios[2]}
    assert "silent" in kinds(cluster)


def test_a_killed_supervisor_is_started_again(dafee_cluster):
    cluster = dafee_cluster(SCENARIO)
    agents = list(cluster.pids.values())

    def strike(progress):
        if progress.rounds == 8:
            os.kill(psutil.Process(agents[0]).ppid(), signal.SIGKILL)

    assert cluster.solve(on_progress=strike, **OPTIONS) == solve(SCENARIO, **OPTIONS)
    assert not alive(agents)


def test_a_supervisor_killed_while_starting_is_started_again(dafee_cluster, monkeypatch):
    launch, struck = Host.launch, []

    def launch_and_strike(host):
        launch(host)
        if not struck:
            struck.append(host._process.kill())

    monkeypatch.setattr(Host, "launch", launch_and_strike)
    cluster = dafee_cluster(square())
    assert (len(cluster.pids), kinds(cluster)) == (8, ["restarted"])


def test_a_long_solve_condemns_no_agent(dafee_cluster):
    """The controller hogs the interpreter for longer than its patience with the agents."""
    cluster = dafee_cluster(square(), restart_after_s=1, give_up_after_s=2)
    cluster.solve(max_rounds=8, on_progress=lambda line: line.rounds == 4 and 7 ** (5 * 10**6))
    assert kinds(cluster) == []


def test_a_radio_past_its_restarts_is_planned_around(dafee_cluster, tmp_path):
    cluster = dafee_cluster(square(radios=3), max_restarts=1)
    cluster.kill("b/0", at_round=1)
    cluster.kill("b/0", at_round=2)
    result = cluster.solve(out=tmp_path, gap=0)
    assert result.lost_radios == ("b/0",)
    verify(cluster.scenario, result)
    logged = [
        json.loads(line)["kind"] for line in (tmp_path / "events.jsonl").read_text().splitlines()
    ]
    assert [kind for kind in logged if kind in ("restarted", "gave_up", "lost")] == [
        "restarted", "gave_up", "lost",
    ]  # fmt: skip


def test_a_radio_that_stays_silent_is_lost(dafee_cluster):
    cluster = dafee_cluster(square(radios=3), restart_after_s=99, give_up_after_s=1)
    cluster.pause("a/1")
    assert cluster.solve(gap=0).lost_radios == ("a/1",)


def test_a_radio_lost_beforehand_is_left_out_even_with_no_search(dafee_cluster):
    cluster = dafee_cluster(square(deadline_s=None))
    cluster.kill("a/0", for_good=True)
    result = cluster.solve()
    assert (result.rounds, result.lost_radios) == (0, ("a/0",))
    verify(cluster.scenario, result)
    cluster.restart("a/0")
    assert cluster.solve().lost_radios == ()


def test_a_demand_with_no_radio_left_is_named(dafee_cluster, tmp_path):
    cluster = dafee_cluster(square())
    for radio in ("d/0", "d/1"):
        cluster.kill(radio, at_round=2, for_good=True)
    with pytest.raises(ClusterError, match=r'd/0, d/1.*demands\[2\] \("c" -> "d"\)') as raised:
        cluster.solve(out=tmp_path)
    assert raised.value.exit_status == 4
    kept = load_schedule(tmp_path / "schedule.json")
    assert (kept.status, kept.lost_radios) == ("unknown", ("d/0", "d/1"))


def test_a_cluster_leaks_nothing_and_solves_twice():
    me, scenario = psutil.Process(), load_scenario(square())
    expected = [solve(scenario, seed=seed) for seed in (1, 2)]
    before = (me.num_fds(), threading.active_count(), me.children())
    with LocalCluster(scenario) as cluster:
        assert len(set(cluster.pids.values())) == 8
        assert [cluster.solve(seed=seed) for seed in (1, 2)] == expected
        listening = [c.laddr.ip for c in me.net_connections() if c.status == "LISTEN"]
        assert listening == ["127.0.0.1"]
        cluster.pause("a/0")
        with pytest.raises(InputError, match="named like"):
            cluster.kill("a")
        pids = cluster.pids.values()
    assert not alive(pids)
    assert (me.num_fds(), threading.active_count(), me.children()) == before


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from dafee.common import load_scenario\nfrom dafee.deploy import LocalCluster\n"
        f"with LocalCluster(load_scenario({square()!r})) as cluster:\n"
        "    print(len(cluster.pids))\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "8\n"


@pytest.mark.parametrize(("hard", "status"), [(4096, 0), (64, 4)])
def test_a_low_limit_on_open_files(tmp_path, hard, status):
    def lower():
        resource.setrlimit(resource.RLIMIT_NOFILE, (48, hard))

    done = dafee("run", "--max-rounds", 20, "--no-certify", "--out", tmp_path, preexec_fn=lower)
    assert (done.returncode, "ulimit -n" in done.stderr) == (status, status == 4)


def test_a_taken_port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = dafee("controller", "--port", taken.getsockname()[1], "--out", tmp_path)
    assert (done.returncode, "Address already in use" in done.stderr) == (4, True)


def test_a_host_of_another_release_says_so():
    command = [sys.executable, "-P", "-m", host_program.__package__]
    done = subprocess.run(
        command, input='{"release": "9.9", "new": 1}\n', capture_output=True, text=True
    )
    assert (done.returncode, "the controller has 9.9" in done.stderr) == (4, True)


def test_agents_started_by_hand_wait_for_a_resumed_controller(tmp_path):
    net, out = write(tmp_path / "net.json", square()), tmp_path / "out"
    options = [net, "--out", out, "--learner", "mood", "--tl2", 50, "--q", 1, "--gap", 0]
    with start("controller", *options) as controller:
        wait_until((out / "tickets" / "d.json").exists)
        with start("agent", *(out / "tickets").glob("*.json"), "--folder", tmp_path) as agents:
            wait_until(lambda: iterations(out) > 1)
            pids = descendants(agents.pid)
            controller.kill()
            controller.wait()
            assert dafee("controller", *options, "--resume").returncode in (0, 3)
            assert agents.wait(60) == 0
    assert not alive(pids)
    assert not (out / "controller.key").exists()
    alone = solve(load_scenario(net), learner="mood", mood={"tl2": 50, "q": 1}, gap=0)
    assert load_schedule(out / "schedule.json") == alone
