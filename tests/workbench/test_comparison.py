"""`dafee compare`, and the paper's game under PettingZoo."""

import csv
import math
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from networks import mote_field, square, traffic, write
from pettingzoo.test import parallel_api_test, parallel_seed_test
from processes import dafee, start

from dafee import InputError, best_pattern, load_scenario, parallel_env, solve
from dafee.workbench.studies.cases import run_case
from dafee.workbench.studies.sweep import load_sweep

EXAMPLES = Path(__file__).parents[2] / "examples"
PRICES = [0.01, 0.02, 0.01, 0.03]


def test_a_comparison_has_the_figures_of_single_runs(tmp_path):
    mine, net = (
        shutil.copy(EXAMPLES / "my_learner.py", tmp_path),
        write(tmp_path / "net.json", square()),
    )
    options = ["--learner", mine, "--seeds", 2, "--rounds", 12, "--without", "all", "--workers", 1]
    done = dafee("compare", net, *options, "--out", tmp_path / "out")
    assert (done.returncode, "my_learner.py  none" in done.stdout) == (0, True), done.stderr
    assert "Even random proposals" not in done.stdout
    rows = {
        r["learner"]: r
        for r in csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines())
    }
    assert [*rows] == ["my_learner.py", "pricing", "best_response", "random"]
    scenario, without = load_scenario(net), ["admission", "recombination", "exact-pricing"]
    runs = [
        solve(scenario, learner=mine, seed=seed, max_rounds=12, without=without) for seed in (0, 1)
    ]
    row, proven = rows["my_learner.py"], solve(scenario, gap=0.001)
    assert float(row["lower_bound_j"]) == pytest.approx(proven.lower_bound_j)
    above = [run.energy_j / proven.lower_bound_j - 1 for run in runs]
    assert float(row["above_bound"]) == pytest.approx(np.mean(above))
    assert float(row["above_bound_margin"]) == pytest.approx(
        12.7062 * abs(above[0] - above[1]) / 2, 1e-4
    )
    assert (tmp_path / "out/comparison.png").stat().st_size > 10_000
    assert (
        "9 runs, of which 9 are done"
        in dafee("compare", net, *options, "--out", tmp_path / "out").stdout
    )
    Path(mine).write_text("def decide(radio):\n    return 1 / 0\n")
    done = start("compare", net, *options, "--out", tmp_path / "out").communicate(timeout=240)[0]
    assert ("of which 7 are done" in done, "return 1 / 0" in done) == (True, True)


def test_what_cannot_be_compared(tmp_path):
    net, tsch = write(tmp_path / "net.json", square()), write(tmp_path / "tsch.json", mote_field())
    for arguments, words in [
        ([net, "--without", "luck"], 'not "luck"'),
        ([net, "--message-loss", 20], "message_loss"),
        ([tsch], "energy cannot rank"),
    ]:
        done = dafee("compare", *arguments, "--out", tmp_path / "out")
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_sweep_finds_a_learner_beside_its_file(tmp_path):
    shutil.copy(EXAMPLES / "my_learner.py", tmp_path)
    write(tmp_path / "net.json", square())
    (tmp_path / "s.toml").write_text("scenario = 'net.json'\n[grid]\nlearner = ['my_learner.py']\n")
    [case] = load_sweep(tmp_path / "s.toml").cases
    (tmp_path / "my_learner.py").unlink()  # as on a worker of another machine
    assert run_case(pickle.loads(pickle.dumps(case))).totals.status == "optimal"


def test_pettingzoos_own_tests():
    data = square(demands=square()["demands"] + traffic(("a", "c", 0)), range_m=500)
    parallel_api_test(parallel_env(data, [*PRICES, 0], max_cycles=20), num_cycles=50)
    parallel_seed_test(lambda: parallel_env(square(), PRICES, max_cycles=20), num_cycles=30)


def test_rewards_and_observations_by_hand():
    """a sends to b and c to d, on one channel and at full power."""
    env = parallel_env(square(), PRICES)
    env.reset()
    actions = {"a/0": 3, "c/1": 3}
    sent = [env.transmission(radio, action) for radio, action in actions.items()]
    assert [(*t.pair, t.channel, t.power_level) for t in sent] == [(*"ab", 0, 3), (*"cd", 0, 3)]
    seen, rewards, *_ = env.step(actions)
    signal, interference = (
        10**8.5 / metres**3 for metres in (110, math.dist((110, 0), (400, 150)))
    )
    utility_w = 0.01 * 20 * math.log2(1 + signal / (1 + interference)) - 1
    assert (rewards["a/0"], rewards["a/1"]) == (pytest.approx(utility_w), 0)
    snr_db, rise_db = 10 * math.log10(signal), 10 * math.log10(1 + interference)
    assert seen["a/0"] == pytest.approx([utility_w, 0.01, snr_db, snr_db, rise_db, 0], 1e-5)
    assert all(env.observation_space(radio).contains(seen[radio]) for radio in env.agents)
    with pytest.raises(InputError, match="actions 0 to 12, not 13"):
        env.step({"a/0": 13})


def test_the_best_pattern_has_the_share_1():
    env, best = parallel_env(square(), PRICES), best_pattern(load_scenario(square()), PRICES)
    assert env.reset()[1]["a/0"]["share"] == 0
    actions = {
        radio: action
        for radio in env.agents
        for action in range(env.action_space(radio).n)
        if env.transmission(radio, action) in best.transmissions
    }
    _, rewards, _, _, infos = env.step(actions)
    assert (infos["a/0"]["share"], sum(rewards.values())) == pytest.approx((1, best.utility_w))


def test_the_example_learns(tmp_path):
    by_chance, learnt = runpy.run_path(EXAMPLES / "train.py")["main"](
        write(tmp_path / "n.json", square()), 600
    )
    assert learnt > 1.5 * by_chance


def test_the_table_says_when_a_scenario_cannot_tell_learners_apart(tmp_path):
    net = write(tmp_path / "net.json", square(deadline_s=None))
    options = ["--seeds", 1, "--rounds", 2, "--workers", 1, "--out", tmp_path / "out"]
    said = dafee("compare", net, *options).stdout
    assert "Even random proposals" in said
    assert "-0.00" not in said
