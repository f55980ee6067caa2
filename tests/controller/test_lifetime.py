"""Batteries, leaves and a backbone, against brute force and closed forms."""

import json
import random
from pathlib import Path

import pytest
from brute_force_batteries import best
from msgspec import to_builtins
from msgspec.structs import replace
from networks import random_network, sensor_field, slotted_network, square, traffic, villages, write
from processes import dafee as command
from stages import frame_only

from dafee import InputError, InvalidSchedule, load_scenario, solve, verify


def powered(seed):
    """Unequal batteries, and by chance mains, a leaf, a backbone, sleep and whole slots."""
    rng = random.Random(seed)
    mix = {"draw": rng.random() < 0.7, "flows": rng.random() < 0.7}
    if rng.random() < 0.3:
        scenario = slotted_network(seed, slot_ms=100, **mix)
    else:
        scenario = random_network(seed, rates=rng.random() < 0.5, **mix)
    data = json.loads(json.dumps(to_builtins(scenario)))
    data["deadline_s"] = 100
    data["battery_j"] = 20_000
    data["power_draw"] = data.get("power_draw", {}) | {"sleep_w": rng.choice([0, 0, 1e-3])}
    if mix["flows"]:
        data["backbone"] = rng.choice([[], ["d"], ["d", "b"], ["a", "b"]])
        data["nodes"][1]["relay"] = rng.random() < 0.6
    for node in data["nodes"]:
        if node["id"] not in data.get("backbone", ()) and node["id"] != "c":
            node |= rng.choice([{}, {}, {"battery_j": rng.uniform(5e3, 9e4)}, {"mains": True}])
    shortest_s = best(load_scenario(data), "airtime")
    return load_scenario(data | {"deadline_s": shortest_s * rng.choice([1.05, 1.5, 4])})


@pytest.mark.parametrize("seed", range(24))
def test_the_longest_life_is_that_of_brute_force(seed):
    scenario = powered(seed)
    days, found = best(scenario, "lifetime"), solve(scenario, objective="lifetime")
    assert verify(scenario, found).lifetime_days == pytest.approx(days, rel=0.005)
    assert found.upper_bound_days >= days * (1 - 2e-5)
    assert found.status == "optimal"
    least_j = best(replace(scenario, lifetime_days=found.lifetime_days * (1 - 1e-6)), "energy")
    assert (found.lower_bound_j or 0) <= least_j * (1 + 1e-3)
    assert found.energy_j <= least_j * 1.006


@pytest.mark.parametrize("seed", range(100, 124))
def test_a_required_life_is_met_at_the_least_cost_or_ruled_out(seed):
    days = best(scenario := powered(seed), "lifetime")
    objective = "airtime" if seed % 3 == 0 else "energy"
    scenario = replace(scenario, lifetime_days=0.98 * days)
    least, found = best(scenario, objective), solve(scenario, objective=objective)
    assert verify(scenario, found).lifetime_days >= 0.98 * days * (1 - 1e-6)
    value, bound = found.energy_j, found.lower_bound_j
    if objective == "airtime":
        value, bound = found.airtime_s, found.lower_bound_s
    assert bound * (1 - 2e-5) <= least <= value * (1 + 2e-5) <= least * 1.0051
    too_long = solve(replace(scenario, lifetime_days=1.02 * days), objective=objective)
    assert too_long.status == "infeasible"
    assert days * (1 - 2e-5) <= too_long.upper_bound_days < 1.02 * days


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_backbone_and_leaves_give_the_least_energy(seed):
    scenario = powered(seed)
    found = solve(scenario)
    assert verify(scenario, found).energy_j == pytest.approx(best(scenario, "energy"), rel=0.005)


def diamond(**changes):
    """From a to d by b, or by c, which has three times b's battery. Each hop takes a second."""
    return {
        "deadline_s": 10,
        "channels": 1,
        "bandwidth_mhz": 20,
        "noise_dbm": -90,
        "radios": 1,
        "rates": [{"sinr_db": 5, "mbps": 1}],
        "power_table": [{"dbm": 0, "draw_w": 0.3}],
        "power_draw": {"receive_w": 0.1},
        "nodes": [
            {"id": "a"},
            {"id": "b", "battery_j": 8640},
            {"id": "c", "battery_j": 25_920},
            {"id": "d"},
        ],
        "gains": [{"from": a, "to": b, "gain_db": -70} for a, b in ("ab", "ac", "bd", "cd")],
        "flows": traffic(("a", "d", 1)),
    } | changes


@pytest.mark.parametrize("learner", ["pricing", "best_response", "mood", "examples/my_learner.py"])
def test_two_relays_share_a_flow_by_their_batteries(learner):
    found = solve(diamond(), objective="lifetime", learner=learner, max_rounds=50)
    assert (found.status, found.lifetime_days) == ("optimal", pytest.approx(10, rel=1e-3))
    assert found.node_energy_j == pytest.approx({"a": 0.3, "b": 0.1, "c": 0.3, "d": 0.1}, rel=0.01)
    assert {*found.node_prices} == {"b", "c"}


def test_a_price_is_what_one_more_megabit_costs():
    found = solve(diamond())
    assert [row.j_per_mbit for row in found.prices] == pytest.approx([0.4, 0.4])


def test_batteries_that_never_drain_set_no_limit():
    scenario = diamond(flows=traffic(("a", "b", 1)))
    scenario["nodes"][1] = {"id": "b"}
    found = solve(scenario, objective="lifetime")
    assert (found.status, found.lifetime_days, found.energy_j) == (
        "optimal",
        None,
        pytest.approx(0.4),
    )


def test_the_verifier_knows_of_batteries_and_leaves():
    scenario = load_scenario(diamond())
    found = solve(scenario, objective="lifetime")
    leaf = tuple(replace(node, relay=node.id != "b") for node in scenario.nodes)
    for other, schedule, words in (
        (replace(scenario, lifetime_days=11), found, "short of lifetime_days"),
        (replace(scenario, nodes=leaf), found, '"b" relays flow 0'),
        (scenario, replace(found, lifetime_days=11), "lifetime_days is stated"),
        (scenario, replace(found, upper_bound_days=9), "upper bound"),
        (scenario, replace(found, node_energy_j={"a": 1}), 'node_energy_j of "a"'),
    ):
        with pytest.raises(InvalidSchedule, match=words):
            verify(other, schedule)


FIELD = sensor_field(battery_j=27_000, backbone=["a0"], deadline_s=1.6, timing=None)


@pytest.mark.parametrize(
    ("timing", "share"),
    [(None, 0.85), (sensor_field()["timing"], 0.7)],
    ids=["continuous", "slots"],
)
def test_a_frame_uses_the_nodes_prices(monkeypatch, timing, share):
    """In whole slots it falls further behind the master: one slot of a relay's few decides."""
    scenario = load_scenario(FIELD | ({"timing": timing} if timing else {}))
    thrifty, longest = solve(scenario), solve(scenario, objective="lifetime", max_rounds=100)
    assert longest.lifetime_days > 1.2 * thrifty.lifetime_days
    frame_only(monkeypatch)
    found = solve(scenario, objective="lifetime", max_rounds=300)
    assert found.lifetime_days > max(share * longest.lifetime_days, 1.2 * thrifty.lifetime_days)


def test_a_required_life_in_whole_slots_is_met_where_the_longest_is_longer():
    scenario = load_scenario(Path(__file__).parents[2] / "benchmarks/scenarios/orchard.json")
    scenario = replace(scenario, battery_j=27_000, backbone=("sink",), lifetime_days=90)
    assert solve(scenario, max_rounds=80).lifetime_days >= 90


def test_the_weakest_part_sets_the_life(monkeypatch):
    one = diamond(path_loss={"exponent": 3, "reference_db": 40}, range_m=12, gains=[])
    for node, (x, y) in zip(one["nodes"], [(0, 0), (8, 7), (8, -7), (16, 0)], strict=True):
        node |= {"x_m": x, "y_m": y}
    scenario = load_scenario(villages(one, 4, 9000) | {"backbone": [f"{i}d" for i in range(4)]})
    frame_only(monkeypatch)
    found = solve(scenario, objective="lifetime", workers=1)
    days = 10 / max(flow.megabits for flow in scenario.flows)
    assert (found.status, found.lifetime_days) == ("optimal", pytest.approx(days, rel=0.005))


def test_real_agents_and_a_resumed_run_give_the_same_plan(dafee_cluster, tmp_path):
    scenario, options = powered(3), {"objective": "lifetime", "gap": 0}
    whole = solve(scenario, max_rounds=40, **options)
    assert dafee_cluster(scenario).solve(max_rounds=40, **options) == whole
    solve(scenario, max_rounds=2, out=tmp_path, **options)
    assert solve(scenario, max_rounds=40, out=tmp_path, resume=True).slots == whole.slots


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"lifetime_days": 5}, {}, "lifetime_days needs a node with a battery"),
        ({}, {"objective": "lifetime"}, "needs a node with a battery"),
        ({"battery_j": 9, "deadline_s": None}, {"objective": "lifetime"}, "needs deadline_s"),
        ({"battery_j": 0}, {}, "battery_j"),
        ({"backbone": ["z"]}, {}, r'backbone\[0\]: unknown node "z"'),
        ({"backbone": ["a", "b"], "demands": None, "flows": traffic(("a", "b", 1))}, {}, "wired"),
    ],
)
def test_bad_input(changes, options, words):
    with pytest.raises(InputError, match=words):
        solve(square(**changes), **options)


def test_the_command_names_the_nodes_that_matter(tmp_path):
    net = write(tmp_path / "net.json", diamond(lifetime_days=20))
    done = command("solve", net, "--out", tmp_path / "run")
    assert done.returncode == 3
    for words in ("no schedule lasts 20 days (proven)", "Empty first", "larger battery"):
        assert words in done.stdout
