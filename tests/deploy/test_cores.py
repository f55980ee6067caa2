"""More cores change nothing but the time."""

import multiprocessing
import subprocess
import sys

import numpy as np
import psutil
import pytest
from networks import square

from dafee import ClusterError, InputError, load_scenario, solve
from dafee.controller.kinds import pose
from dafee.controller.model import Patterns, gains
from dafee.controller.runtime import never_halt, threads
from dafee.controller.search.pricing import admission, questions
from dafee.deploy.cores import teams
from dafee.workbench.generate import generate

FIELD = generate(nodes=70, seed=3)
QUICK = {"max_rounds": 12, "certify": False}


@pytest.fixture(autouse=True)
def all_work_is_shared(monkeypatch):
    monkeypatch.setattr(teams, "RADIOS_FOR_A_TEAM", 2)
    monkeypatch.setattr(threads, "SMALL_PIECE", 10)
    monkeypatch.setattr(questions, "AT_ONCE", 7)
    monkeypatch.setattr(admission, "WORK_TO_SHARE", 0)


def team_processes():
    return [p for p in psutil.Process().children() if "dafee.radio_agent.team" in p.cmdline()]


def test_the_slots_do_not_depend_on_the_cores(monkeypatch):
    results, seen = [], []
    for count in (1, 3):
        monkeypatch.setattr(threads, "threads", lambda count=count: count)
        note = {"on_progress": lambda _: seen.append(len(team_processes()))}
        results.append(solve(FIELD, workers=count, **note, **QUICK))
        assert (seen[-1], team_processes()) == (count - 1, [])
    assert results[0] == results[1]


def test_a_team_that_dies_ends_the_run_which_can_be_resumed(tmp_path):
    def kill(line):
        for process in team_processes() if line.rounds else ():
            process.kill()

    with pytest.raises(ClusterError, match="a worker has died"):
        solve(FIELD, out=tmp_path, workers=2, on_progress=kill, **QUICK)
    resumed = solve(FIELD, out=tmp_path, resume=True, workers=2, **QUICK)
    assert resumed.slots == solve(FIELD, workers=1, **QUICK).slots


def test_a_learner_that_fails_in_another_team_is_reported(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from dafee.radio_agent.learners import pricing\n"
        "def propose(view, air):\n"
        "    assert not view.setup.radio.startswith('b'), 'not b'\n"
        "    return pricing.propose(view, air)\n"
    )
    with pytest.raises(InputError, match=r'(?s)failed at radio "b/.*line 3.*not b'):
        solve(load_scenario(square()), learner=str(tmp_path / "mine.py"), workers=2)


def rounds_of_a_solve():
    return solve(FIELD, **QUICK).rounds


def test_a_forked_daemon_can_solve_after_its_parent_has():
    assert rounds_of_a_solve() == 12
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(rounds_of_a_solve).get(120) == 12


IN_A_CONTAINER = """
from unittest.mock import mock_open, patch
import loky
from dafee.controller.runtime.threads import threads

with (
    patch("os.cpu_count", lambda: 64),
    patch("os.sched_getaffinity", lambda _: range(64)),
    patch("os.path.exists", lambda path: path == "/sys/fs/cgroup/cpu.max"),
    patch("builtins.open", mock_open(read_data="250000 100000")),
):
    print(threads())
"""


def test_a_quota_of_two_and_a_half_cores_gives_three_threads():
    assert int(subprocess.check_output([sys.executable, "-P", "-c", IN_A_CONTAINER])) == 3


def test_an_error_in_any_piece_is_raised():
    with pytest.raises(ZeroDivisionError):
        threads.side_by_side(lambda x: 1 / x, [3, 2, 1, 0, 1], never_halt)
    assert threads.side_by_side(str, range(50), never_halt) == [*map(str, range(50))]


@pytest.mark.parametrize("exponent", [2, 2.7, 3, 4])
def test_interference_by_the_law_is_that_of_the_table(monkeypatch, exponent):
    law = {"exponent": exponent, "reference_db": 30}
    scenario = load_scenario(square(path_loss=law, full_duplex={"self_interference_db": -90}))
    every = np.arange(4)
    sent = Patterns(1, 0 * every, 0 * every, every, np.array([1, 2, 1, 3], np.uint8))
    looked_up = sent.heard(pose(scenario).model)
    monkeypatch.setattr(gains, "MAX_TABLE", 0)
    np.testing.assert_allclose(sent.heard(pose(scenario).model), looked_up, rtol=1e-12)
