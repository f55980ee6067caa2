"""What holds for every kind of network: continuous, in whole slots, and TSCH."""

import cProfile
import json
import pstats
from collections import Counter

import msgspec
import pytest
from msgspec.structs import replace
from networks import mote_field, motes, slotted_network, square, traffic, wifi_chain

import dafee
from dafee.common import InputError, load_scenario, verify
from dafee.common.kinds import kind_of
from dafee.common.physics import phy_of
from dafee.common.schedule import Short, Unserved
from dafee.common.settings import Settings
from dafee.controller.best_of import beats
from dafee.controller.queries import in_whole_slots

NETWORKS = {
    "continuous": square(),
    "whole slots": slotted_network(2, deadline_s=1.2, power_levels=8),
    "tsch": mote_field(5, 4),
}
OPTIONS = {
    "seed": {"seed": 7},
    "learner": {"learner": "random"},
    "mood": {"learner": "mood", "mood": {"tl2": 5}},
    "max_rounds": {"max_rounds": 1},
    "time_limit": {"time_limit": 1e-9},
    "gap": {"gap": 0.9},
    "certify": {"certify": False},
    "objective": {"objective": "airtime"},
    "keep_within": {"keep_within": 10},
    "message_loss": {"message_loss": 0.9},
    "report_noise_db": {"report_noise_db": 20},
    "without": {"without": ["admission"]},
}
REFUSED = {("tsch", "objective"), ("tsch", "mood")}
MOOT = {("tsch", "certify")}
"""There is no proof to turn off."""


def test_the_table_has_every_search_option():
    assert {*Settings.__struct_fields__} - {*OPTIONS} == {"own_learner", "learner_timeout"}


def trail(kind, out, **options):
    """All that a search has left behind, but for its times and its settings."""
    lines = []
    options = {"max_rounds": 24, "gap": 0} | options
    schedule = dafee.solve(NETWORKS[kind], out=out, on_progress=lines.append, **options)
    return schedule, [replace(line, elapsed_s=0) for line in lines]


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("option", OPTIONS)
def test_every_option_changes_the_search_or_is_refused(tmp_path, kind, option):
    if (kind, option) in REFUSED:
        with pytest.raises(InputError, match="leave out"):
            trail(kind, None, **OPTIONS[option])
        return
    both = {}
    if option == "keep_within":
        trail(kind, tmp_path, seed=3, max_rounds=0)
        both = {"start_from": tmp_path}
    same = trail(kind, None, **both) == trail(kind, None, **both, **OPTIONS[option])
    assert same == ((kind, option) in MOOT)


@pytest.mark.parametrize("megabits", [1e-8, 1e-10, 1e-15])
def test_the_least_flow_gets_one_slot_on_each_hop(megabits):
    found = dafee.solve(wifi_chain(flows=traffic(("c", "a", megabits))))
    assert found.valid
    assert [(slot.duration_s, len(slot.transmissions)) for slot in found.slots] == [(0.005, 1)] * 2


def test_rounding_to_slots_keeps_what_is_unserved():
    scenario = load_scenario(square(deadline_s=1))
    lacking = (Unserved(source="a", target="d", megabits=3, reason="no way"),)
    schedule = replace(dafee.solve(scenario), unserved=lacking)
    assert in_whole_slots(scenario, schedule, 0.001).unserved == lacking


def test_the_sender_and_the_receiver_each_draw_their_part():
    draw = {"amplifier_efficiency": 0.5, "transmit_w": 0.3, "receive_w": 0.2}
    one_hop = wifi_chain(flows=traffic(("b", "a", 0.001)), power_levels=2, power_draw=draw)
    scenario = load_scenario(one_hop)
    drawn = kind_of(scenario).node_energy_j(dafee.solve(scenario))
    awake_s = 0.005 - 250e-6
    assert drawn == pytest.approx(
        dict.fromkeys("cde", 0) | {"a": 0.2 * awake_s, "b": 0.5 * awake_s}
    )
    assert phy_of(scenario).receive_w * 0.005 == pytest.approx(drawn["a"])


@pytest.mark.parametrize("network", [square(demands=None), wifi_chain(), mote_field()])
def test_the_nodes_own_plans_lead_each_flow_to_its_end(network):
    a, b = network["nodes"][0]["id"], network["nodes"][-1]["id"]
    flows = traffic((b, a, 0.001), (b, a, 0.002), (b, a, 0.003))
    flows[1]["id"] = "alarm"
    scenario = load_scenario(network | {"flows": flows})
    plans = kind_of(scenario).node_plans(dafee.solve(scenario))
    for name in ((None, 0), ("alarm", 0), (None, 1)):
        held = Counter({b: 1.0})
        while node := next((node for node in held if node != a), None):
            share = held.pop(node)
            for row in plans[node].forwards:
                if (row.id, row.twin) == name:
                    held[row.next_hop] += share * row.share
                    assert row.next_hop in {r.peer for r in plans[node].rows if r.action == "send"}
        assert held[a] == pytest.approx(1)
    assert json.loads(msgspec.json.encode(plans[b]))["forwards"][0]["from"] == b


def test_a_flow_s_id_is_unique():
    flows = [row | {"id": 7} for row in traffic(("a", "c", 1), ("b", "c", 1))]
    with pytest.raises(InputError, match=r'flows\[1\]: the id "7" repeats flows\[0\]'):
        load_scenario(square(flows=flows))


def test_a_tsch_plan_that_saves_energy_by_losing_packets_is_not_better():
    scenario = load_scenario(mote_field())
    good = dafee.solve(scenario)
    losing = Short(source=scenario.flows[0].source, target=scenario.flows[0].target, delivery=0.9)
    lossy = replace(good, energy_j=0.8 * good.energy_j, short=(losing,), rounds=good.rounds + 1)
    assert beats(kind_of(scenario), good, lossy)
    assert beats(kind_of(scenario), replace(lossy, short=(), rounds=0), good)


def test_the_coordinator_stays_while_it_lives(tmp_path):
    links = [(a, b, -70, 1, 1) for a, b in ("as", "bs", "st", "ct")]
    flows = [("a", "s", 1), ("b", "s", 1), ("c", "t", 1), ("s", "t", 1)]

    def coordinator(flows, **options):
        found = dafee.solve(motes(links, flows), **options)
        verify(motes(links, flows), found)
        return next(mote.id for mote in found.motes if not mote.time_source)

    assert coordinator(flows, out=tmp_path) == "s"
    assert coordinator(flows[1:]) == "t"
    assert coordinator(flows[1:], start_from=tmp_path) == "s"


def test_the_work_on_a_huge_slotframe_is_linear(tmp_path):
    """Otherwise a search runs far past its time limit. Calls are counted, not seconds."""
    links = [(name, "s", -80, 0.15, 0.15) for name in "ab"]
    patient = {"keep_alive_s": 5, "attempts": 128}
    scenario = motes(links, [("a", "s", 1), ("b", "s", 1)], tsch=patient, deadline_s=60)
    dafee.solve(mote_field(2, 2))  # which loads all modules
    with cProfile.Profile() as profile:
        found = dafee.solve(scenario, time_limit=1e-9)
    cells = sum(len(slot.transmissions) * slot.duration_s for slot in found.slots) / 0.01
    assert cells > 1000
    assert pstats.Stats(profile).total_calls < 200 * cells
