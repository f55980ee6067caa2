"""Knots and the greedy packing, against closed forms and the program over every pattern."""

import math

import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import random_network, slotted_network, traffic, wifi_chain, write
from processes import dafee
from stages import frame_only

from dafee import load_schedule, solve, verify
from dafee.controller.model.problem import pose
from dafee.controller.plans.greedy import greedy_plan
from dafee.controller.plans.naming import schedule_of
from dafee.controller.runtime import never_halt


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
    plan = greedy_plan(problem, never_halt)
    named = replace(schedule_of(problem, plan), status="feasible")
    assert verify(replace(scenario, deadline_s=None), named).energy_j == pytest.approx(
        plan.energy_j
    )
    greedy_j = plan.energy_j if plan.meets(scenario.deadline_s) else math.inf
    assert solve(scenario, max_rounds=1).energy_j <= greedy_j * 1.005
