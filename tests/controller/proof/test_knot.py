"""Knots and the greedy packing, against closed forms and the program over every pattern."""

import math
import random

import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import random_network, slotted_network, traffic, wifi_chain, write
from processes import dafee
from stages import frame_only

from dafee import load_scenario, load_schedule, solve, verify
from dafee.common.settings import Settings
from dafee.controller.kinds import pose
from dafee.controller.model import Routes
from dafee.controller.plans.greedy import greedy_plan
from dafee.controller.plans.naming import schedule_of
from dafee.controller.proof.blocks import Blocks
from dafee.controller.proof.bound import Proof
from dafee.controller.proof.lone_links import LoneLinks
from dafee.controller.runtime import Clock, Context, Counters, never_halt


def crowd_in_a_row():
    """Twelve links in one spot have to take turns. 150 others in a row hardly meet."""
    ends = [(f"k{i}", 0.1 * i, 0, 0.1 * i, 10) for i in range(12)]
    ends += [(f"r{i}", 400 * (i + 1), 0, 400 * (i + 1), 10) for i in range(150)]
    nodes = [
        {"id": name + end, "x_m": x, "y_m": y}
        for name, *xy in ends
        for end, x, y in (("s", *xy[:2]), ("t", *xy[2:]))
    ]
    demands = traffic(*((f"{name}s", f"{name}t", 5.4) for name, *_ in ends))
    return wifi_chain(
        nodes=nodes, demands=demands, flows=None, timing=None, channels=1, deadline_s=0.5
    )


def test_a_knot_rules_a_deadline_out_and_is_named(tmp_path):
    done = dafee("solve", write(tmp_path / "net.json", crowd_in_a_row()), "--out", tmp_path / "run")
    schedule = load_schedule(tmp_path / "run/schedule.json")
    assert (done.returncode, schedule.status) == (3, "infeasible")
    assert schedule.knot.airtime_s == pytest.approx(12 * 5.4 / 54, rel=0.005)
    assert {*schedule.knot.nodes} == {f"k{i}{end}" for i in range(12) for end in "st"}
    assert "k11t" in done.stdout


@pytest.mark.parametrize("seed", range(12))
def test_a_greedy_plan_is_valid_and_no_frame_ends_worse(monkeypatch, seed):
    frame_only(monkeypatch)
    scenario = (slotted_network if seed % 2 else random_network)(
        seed, **{} if seed % 2 else {"rates": True, "flows": seed % 4}
    )
    scenario = replace(scenario, deadline_s=1.3 * optimum(scenario, "airtime"))
    problem = pose(scenario)
    plan = greedy_plan(problem, Routes.cheapest(problem, problem.solo_price), never_halt)
    named = replace(schedule_of(problem, plan), status="feasible")
    assert verify(replace(scenario, deadline_s=None), named).energy_j == pytest.approx(
        plan.energy_j
    )
    greedy_j = plan.energy_j if plan.meets(scenario.deadline_s) else math.inf
    assert solve(scenario, max_rounds=1).energy_j <= greedy_j * 1.005


def on_thresholds(seed, channels):
    """Two links that crowd each other, and two far ones that lie exactly on a threshold."""
    rng, data = random.Random(seed), wifi_chain(flows=None, timing=None, channels=channels)
    places = {"k": (0, 0), "l": (0, 3), "m": (3000, 0), "n": (0, 4000)}
    data["nodes"] = [
        {"id": name + end, "x_m": x + 20 * i, "y_m": y}
        for name, (x, y) in places.items()
        for i, end in enumerate("st")
    ]
    edge_db = data["noise_dbm"] + 10 - data["max_power_dbm"]
    data["gains"] = [{"from": f"{n}s", "to": f"{n}t", "gain_db": edge_db} for n in "mn"]
    sizes = {name: rng.uniform(20, 40) if name in "kl" else rng.uniform(2, 5) for name in places}
    data["demands"] = traffic(*((f"{n}s", f"{n}t", size) for n, size in sizes.items()))
    return load_scenario(data | {"power_levels": 3, "deadline_s": 100})


@pytest.mark.parametrize("seed", range(6))
def test_links_on_a_threshold_are_bounded_and_packed_near_the_optimum(seed):
    scenario = on_thresholds(seed, channels=1)
    scenario = replace(scenario, deadline_s=(1.05 + seed / 40) * optimum(scenario, "airtime"))
    problem, proof, least_j = pose(scenario), Proof(), optimum(scenario)
    LoneLinks(problem).attempt(proof, Context(Settings(), Clock(), Counters()))
    dearer_j = least_j - problem.traffic.closed_form_j
    assert least_j - dearer_j / 4 < proof.energy_j <= least_j
    plan = greedy_plan(problem, Routes.cheapest(problem, problem.solo_price), never_halt)
    assert plan.airtime_s == pytest.approx(scenario.deadline_s)
    assert least_j * (1 - 1e-6) <= plan.energy_j < least_j * 1.05


def test_a_frame_saves_that_bound(monkeypatch, tmp_path):
    frame_only(monkeypatch)
    monkeypatch.setattr(Blocks, "attempt", lambda *_: None)
    scenario = on_thresholds(0, channels=1)
    scenario = replace(scenario, deadline_s=1.05 * optimum(scenario, "airtime"))
    solve(scenario, out=tmp_path, max_rounds=40)
    saved = load_schedule(tmp_path / "schedule.json")
    assert saved.lower_bound_j > 1.01 * pose(scenario).traffic.closed_form_j


@pytest.mark.parametrize("seed", range(4))
def test_that_bound_holds_on_two_channels(seed):
    scenario = on_thresholds(seed, channels=2)
    scenario = replace(scenario, deadline_s=1.02 * optimum(scenario, "airtime"))
    problem, proof = pose(scenario), Proof()
    LoneLinks(problem).attempt(proof, Context(Settings(), Clock(), Counters()))
    assert problem.traffic.closed_form_j < proof.energy_j <= optimum(scenario)
