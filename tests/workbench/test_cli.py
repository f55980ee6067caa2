import json
import signal

import pytest
from networks import square, write
from processes import alive, dafee, descendants, iterations, start, wait_until

from dafee.common import load_scenario, load_schedule, verify


@pytest.mark.parametrize("learner", ["pricing", "mood"])
def test_run_and_solve_write_the_same_slots(tmp_path, learner):
    net = tmp_path / "net.toml"
    assert dafee("generate", "--nodes", 8, "--seed", 5, "--out", net).returncode == 0
    options = ["--seed", 7, "--max-rounds", 20, "--gap", 0, "--learner", learner]
    for command in ("run", "solve"):
        assert dafee(command, net, "--out", tmp_path / command, *options).returncode in (0, 3)
    ran, solved = (load_schedule(tmp_path / name / "schedule.json") for name in ("run", "solve"))
    assert ran.rounds == 20
    assert ran.slots == solved.slots
    assert '"agents"' in (tmp_path / "run" / "raps.jsonl").read_text()


def test_the_summary_and_verify(tmp_path):
    net = write(tmp_path / "net.json", square())
    (tmp_path / "numpy.py").write_text("raise SystemExit('shadowed')")
    done = dafee("run", net, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0
    assert all(
        word in done.stdout for word in ("Mbit/J", "of the 0.16 s deadline", "schedule.json")
    )
    assert "\x1b" not in done.stdout
    assert dafee("verify", net, tmp_path / "out").stdout.startswith("valid: ")
    tighter = write(tmp_path / "tighter.json", square(deadline_s=0.15))
    refused = dafee("verify", tighter, tmp_path / "out" / "schedule.json")
    assert (refused.returncode, "past the deadline" in refused.stderr) == (1, True)


def test_bad_input_exits_2_and_makes_no_folder(tmp_path):
    net = write(tmp_path / "net.json", square(radio=2))
    done = dafee("run", net, "--out", tmp_path / "out")
    assert (done.returncode, 'did you mean "radios"' in done.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_deadline_that_cannot_be_met_exits_3(tmp_path):
    done = dafee(
        "solve", write(tmp_path / "n.json", square(deadline_s=0.01)), "--out", tmp_path / "o"
    )
    assert (done.returncode, "the shortest found is 0.1" in done.stdout) == (3, True)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_agent_outlives_its_launcher(tmp_path, how):
    with start("run", "--out", tmp_path, "--gap", 0) as launcher:
        wait_until(lambda: iterations(tmp_path) > 10)
        children = descendants(launcher.pid)
        launcher.send_signal(how)
        output = launcher.communicate(timeout=60)[0]
    assert len(children) == 60 + 1  # the agents and their supervisor
    wait_until(lambda: not alive(children), 20)
    if how == signal.SIGINT:
        assert (launcher.returncode, "best schedule so far is kept" in output) == (130, True)
        kept = load_schedule(tmp_path / "schedule.json")
        last = json.loads((tmp_path / "progress.jsonl").read_text().splitlines()[-1])
        totals = verify(load_scenario(tmp_path / "scenario.json"), kept)
        assert totals.energy_j == pytest.approx(last["energy_j"])


def test_the_two_halves_by_hand(tmp_path):
    net, out = write(tmp_path / "net.json", square()), tmp_path / "out"
    with start("controller", net, "--out", out, "--seed", 3) as controller:
        wait_until((out / "tickets" / "d.json").exists)
        tickets = sorted((out / "tickets").glob("*.json"))
        assert {path.stat().st_mode & 0o777 for path in tickets} == {0o600}
        with start("agent", *tickets[:3], "--folder", tmp_path) as most:
            assert dafee("agent", tickets[3], "--folder", tmp_path).returncode == 0
            assert most.wait(60) == 0
        assert controller.wait(60) == 0
    dafee("solve", net, "--out", tmp_path / "alone", "--seed", 3)
    assert load_schedule(out / "schedule.json") == load_schedule(tmp_path / "alone/schedule.json")
