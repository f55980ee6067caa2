"""The agents' search, against closed forms and the full LP."""

import json
import math

import brute_force
import networkx as nx
import numpy as np
import pytest
from msgspec.structs import replace
from networks import random_network, square, traffic
from scipy import sparse

from dafee.common import InputError, load_scenario, verify
from dafee.controller.lp.simplex import SolverFailed, minimise
from dafee.deploy import solve
from dafee.workbench.generate import generate


def closed_form_j(scenario):
    least_w = 10 ** (scenario.max_power_dbm / 10 - 3) / (scenario.power_levels - 1)
    noise_w = 10 ** (scenario.noise_dbm / 10 - 3)
    return sum(
        demand.megabits * least_w / (scenario.bandwidth_mhz * math.log2(1 + h * least_w / noise_w))
        for demand in scenario.demands
        for h in [max(brute_force.gain(scenario, *demand.pair, c) for c in scenario.channel_ids)]
    )


@pytest.mark.parametrize("learner", ["pricing", "mood"])
@pytest.mark.parametrize("scenario", [generate(30, 4, deadline=False), random_network(1)])
def test_without_a_deadline_the_closed_form_is_met(scenario, learner):
    result = solve(scenario, learner=learner, certify=False)
    assert result.status == "optimal"
    assert verify(scenario, result).energy_j == pytest.approx(closed_form_j(scenario), rel=1e-6)


def tight(scenario, slack=1.1):
    return replace(scenario, deadline_s=slack * brute_force.optimum(scenario, "airtime"))


@pytest.mark.parametrize("seed", range(8))
def test_pricing_reaches_the_full_lp(seed):
    scenario = tight(random_network(seed))
    result = solve(scenario, seed=seed, certify=False, gap=0)
    assert verify(scenario, result).energy_j == pytest.approx(brute_force.optimum(scenario), 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_mood_reaches_the_full_lp(seed):
    scenario = random_network(seed, power_levels=3)
    scenario = tight(replace(scenario, demands=scenario.demands[:3]))
    mood = {"epsilon": 0.01, "q": 0.3, "tl1": 1, "tl2": 2500}
    result = solve(scenario, seed=seed, learner="mood", certify=False, gap=0, mood=mood)
    assert verify(scenario, result).energy_j == pytest.approx(brute_force.optimum(scenario), 0.01)


def test_a_falling_beta_goes_on_where_a_fixed_one_stops():
    scenario = load_scenario(square(deadline_s=None))
    mood = {"beta": 5, "tl2": 150, "random_initial": True, "epsilon": 0.01}
    fixed = solve(scenario, learner="mood", mood=mood)
    falling = solve(scenario, learner="mood", mood=mood | {"beta_decay": 0.3})
    assert closed_form_j(scenario) * (1 - 1e-9) <= falling.energy_j < 0.9 * fixed.energy_j
    verify(scenario, fixed)


@pytest.mark.parametrize(("bits", "decibels"), [(1e-9, 0), (1e9, 0), (1, -100), (1e-6, 60)])
def test_units_do_not_matter(bits, decibels):
    usual = square()
    scaled = square(
        deadline_s=usual["deadline_s"] * bits,
        demands=[demand | {"megabits": demand["megabits"] * bits} for demand in usual["demands"]],
        max_power_dbm=30 + decibels,
        noise_dbm=-95 + decibels,
    )
    result = solve(load_scenario(scaled), certify=False)
    expected = brute_force.optimum(load_scenario(usual)) * bits * 10 ** (decibels / 10)
    assert verify(load_scenario(scaled), result).energy_j == pytest.approx(expected, 1e-3, abs=0)


def test_demands_of_very_different_sizes_are_all_met():
    demands = traffic(("a", "b", 20), ("b", "a", 1e-11), ("c", "d", 3e-7), ("d", "c", 0))
    scenario = load_scenario(square(demands=demands))
    verify(scenario, solve(scenario))


def test_a_missed_deadline_gives_the_shortest_airtime():
    scenario = load_scenario(square(deadline_s=0.01))
    result = solve(scenario, certify=False)
    assert (result.status, result.lower_bound_j) == ("infeasible", None)
    assert result.airtime_s == pytest.approx(brute_force.optimum(scenario, "airtime"), 0.0051)


def test_the_run_folder(tmp_path):
    scenario = load_scenario(square())
    result = solve(scenario, out=tmp_path, certify=False)
    assert load_scenario(tmp_path / "scenario.json") == scenario
    stored = json.loads((tmp_path / "schedule.json").read_text())
    assert stored["energy_j"] == result.energy_j
    raps, progress = (
        [json.loads(line) for line in (tmp_path / name).read_text().splitlines()]
        for name in ("raps.jsonl", "progress.jsonl")
    )
    assert {rap["source"] for rap in raps} == {"initial", "agents", "recombined"}
    assert all(rap["utility"] > 0 for rap in raps if rap["source"] == "agents")
    logged = [rap["transmissions"] for rap in raps]
    assert all(slot["transmissions"] in logged for slot in stored["slots"])
    assert [line["iteration"] for line in progress] == list(range(len(progress)))
    last = progress[-1]
    # Strong duality: the duals price the demands and the deadline at exactly the energy.
    megabits = [demand.megabits for demand in sorted(scenario.demands, key=lambda d: d.pair)]
    priced = sum(w * b for w, b in zip(last["duals"], megabits, strict=True))
    assert priced - 0.16 * last["deadline_dual_w"] == pytest.approx(result.energy_j)

    with pytest.raises(InputError, match="already holds a run"):
        solve(scenario, out=tmp_path)
    assert solve(scenario, out=tmp_path, overwrite=True, max_rounds=0).rounds == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sede": 1}, 'did you mean "seed"'),
        ({"learner": "x"}, "mood, pricing"),
        ({"gap": -1}, "gap"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve(load_scenario(square()), **options)


@pytest.mark.parametrize("draw", [None, {"transmit_w": 0.4, "amplifier_efficiency": 0.5}])
def test_without_a_deadline_a_flow_takes_its_cheapest_path(draw):
    flows = traffic(("a", "d", 7), ("d", "b", 3), ("a", "b", 0))
    scenario = load_scenario(square(deadline_s=None, demands=None, flows=flows, power_draw=draw))
    links, watts, mbps = brute_force.all_patterns(scenario)
    graph = nx.DiGraph()
    for link, rates in zip(links, mbps.T, strict=True):
        graph.add_edge(*link, weight=(watts[rates > 0] / rates[rates > 0]).min())
    cheapest = sum(f.megabits * nx.dijkstra_path_length(graph, *f.pair) for f in scenario.flows)
    assert verify(scenario, solve(scenario)).energy_j == pytest.approx(cheapest, rel=1e-9)


def test_traffic_with_no_way_is_bad_input():
    with pytest.raises(InputError, match=r'flows\[0\] \("a" -> "d"\) cannot be carried'):
        solve(load_scenario(square(range_m=200, demands=None, flows=traffic(("a", "d", 1)))))
    with pytest.raises(InputError, match=r"demands\[3\]"):
        solve(load_scenario(square(rates=[{"sinr_db": 15, "mbps": 6}])))


def test_a_matrix_that_highs_refuses_is_not_run():
    twice = sparse.csc_array((np.ones(2), np.zeros(2, np.int32), np.array([0, 2], np.int32)))
    with pytest.raises(SolverFailed):
        minimise(np.ones(1), twice, np.ones(1), np.ones(1), None, lambda: None)
