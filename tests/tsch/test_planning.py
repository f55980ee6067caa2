"""The search for a TSCH plan. Every result here has passed the verifier."""

import itertools
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace
from networks import PACKET, mote_field, motes, random_motes, traffic

from dafee.common import InputError, load_scenario, verify
from dafee.common.kinds.tsch.forecast import forecast_of
from dafee.controller.kinds import pose
from dafee.controller.kinds.tsch.ledger import Ledger
from dafee.controller.kinds.tsch.trees import Trees
from dafee.deploy import solve
from dafee.radio_agent.learners import pricing

SHORTCUT = [("a", "b", -70, 1, 1), ("b", "s", -70, 1, 1), ("a", "s", -88, 0.7, 1)]
"""The direct link takes the fewest attempts, but loses one packet in 15,000."""


def frame_of(data, **options):
    scenario = load_scenario(data)
    return forecast_of(scenario, solve(scenario, **options)).frame


def test_a_search_that_goes_astray_ends_with_its_best_plan():
    """Here the last plan takes four times the energy of the first, and loses 29 % of a flow."""
    found = solve(random_motes(24))
    assert (found.short, found.energy_j < 0.21) == ((), True)


@pytest.mark.parametrize("seed", sorted({*range(41)} - {24}))
def test_any_mix_of_keys_gives_a_valid_plan_that_is_kept_as_it_is(tmp_path, seed):
    scenario = load_scenario(random_motes(seed))
    first = solve(scenario, out=tmp_path)
    again = solve(scenario, start_from=tmp_path, keep_within=0.05)
    if not first.valid:
        assert first.airtime_s > scenario.deadline_s
    elif not first.short:  # otherwise, a second search may find more that helps
        assert verify(scenario, first).energy_j == pytest.approx(again.energy_j)
        assert (again.changed_share, first.status, first.lower_bound_j) == (0, "feasible", None)
    other = solve(load_scenario(random_motes(seed + 1)), start_from=tmp_path, keep_within=0.05)
    assert other.motes


def test_the_agents_find_the_way_that_meets_the_target(monkeypatch):
    data = motes(SHORTCUT, [("a", "s", 10)], tsch={"delivery": 0.99999})
    assert frame_of(data).next_hop["a"] == {"s": "b"}
    assert frame_of(data | {"tsch": {"delivery": 0.9}}).next_hop["a"] == {"s": "s"}
    monkeypatch.setattr(pricing, "propose", lambda view, air: np.zeros((3, len(air.channel))))
    assert [row.pair for row in solve(load_scenario(data)).short] == [("a", "s")]


@pytest.mark.parametrize("seed", range(4))
def test_the_agents_come_near_the_best_of_all_trees(seed):
    rng = np.random.default_rng(seed)
    links = [
        (a, b, rng.uniform(-88, -60), *rng.uniform(0.4, 1.2, 2).clip(0, 1))
        for a, b in itertools.combinations("abcds", 2)
    ]
    scenario = load_scenario(motes(links, [(name, "s", 2) for name in "abcd"]))
    trees, costs = Trees(pose(scenario)), {}
    network = trees.network
    for hop in itertools.product(*(np.flatnonzero(network.tx == node) for node in range(4))):
        hop = np.array([*hop, -1])
        if all(len([*itertools.islice(trees.way(hop, node), 5)]) < 5 for node in range(4)):
            pairs = frozenset(network.pairs[link] for link in hop[:4])
            costs[pairs] = sum(Ledger(trees, np.array([hop, hop])).cost())
    assert len(costs) == 125  # Cayley's formula
    found = frozenset(hop.pair for hop in solve(scenario).routes)
    assert costs[found] <= 1.02 * min(costs.values())


def test_real_processes_and_a_resumed_run_give_the_same_plan(dafee_cluster, tmp_path):
    data = mote_field(3, 3, gains=[{"from": "1-1", "to": "0-0", "gain_db": -80, "pdr": 0.55}])
    plain = solve(load_scenario(data), seed=3)
    cluster = dafee_cluster(data)
    cluster.kill("1-1/0", at_round=2)
    assert cluster.solve(seed=3) == plain
    solve(load_scenario(data), seed=3, out=tmp_path, max_rounds=2)
    assert solve(load_scenario(data), out=tmp_path, resume=True, max_rounds=99) == plain
    assert plain.rounds > 4 and '"agents"' in (tmp_path / "raps.jsonl").read_text()


def test_a_link_that_works_one_way_is_of_no_use():
    links = [*SHORTCUT[:2], ("a", "s", -60, 1, 0)]
    assert frame_of(motes(links, [("a", "s", 1)])).next_hop["a"] == {"s": "b"}
    with pytest.raises(InputError, match='work both ways joins its ends to the coordinator "s"'):
        solve(load_scenario(motes(links[1:], [("a", "s", 1)])))


def test_a_node_that_hardly_hears_is_named_and_helped():
    """It keeps time over a link of its own, so keep-alives are few, and all neighbours beacon."""
    links = [("b", "s", -70, 1, 1), ("c", "s", -70, 1, 1), *(("a", n, -65, 1, 0.1) for n in "bcs")]
    scenario = load_scenario(motes(links, [(name, "s", 1) for name in "abc"]))
    plain, result = solve(scenario, max_rounds=0), solve(scenario)
    assert [row.pair for row in result.short] == [("a", "s")]
    assert plain.short[0].delivery + 0.1 < result.short[0].delivery < 0.9
    assert {mote.id for mote in result.motes if mote.beacon} == {"b", "c", "s"}


def test_a_node_has_the_power_that_its_acks_need():
    links = [("a", "b", -84, 1, 1), ("b", "s", -55, 1, 1)]
    powers = {n.id: n.power_dbm for n in frame_of(motes(links, [("a", "s", 1)])).plan().nodes}
    assert powers == {"a": 0, "b": 0, "s": -25}


def test_a_packet_crosses_a_chain_within_one_wave():
    names = "abcdefg"
    links = [(a, b, -70, 1, 1) for a, b in itertools.pairwise(names)]
    frame = frame_of(motes(links, [(name, "g", 1) for name in names[:-1]]))
    starts = [cell.slot for cell in frame.cells if cell.ends == ("a", "b")]
    assert (len(starts), min(np.diff(starts)) > 300) == (3, True)
    for slot in starts:
        now = slot
        for pair in itertools.pairwise(names[1:]):
            now = min(cell.slot for cell in frame.cells if cell.ends == pair and cell.slot > now)
        assert now - slot < 25


def test_far_links_share_cells_when_the_slotframe_is_short():
    data = mote_field(30, 1, 0.2, channels=[15], deadline_s=0.7, range_m=30)
    frame = frame_of(data)
    assert len(frame.cells) > 1.5 * frame.length
    assert max(Counter(cell.place for cell in frame.cells).values()) > 2


def test_spare_cells_give_way_before_the_deadline_does():
    links, short = [("a", "s", -70, 0.8, 1)], {}
    for deadline_s in (1, 0.3, 0.2, 0.1):
        result = solve(load_scenario(motes(links, [("a", "s", 20)], deadline_s=deadline_s)))
        short[deadline_s] = (result.status, len(result.short))
    assert short == {
        1: ("feasible", 0),
        0.3: ("feasible", 1),
        0.2: ("unknown", 1),
        0.1: ("infeasible", 1),
    }


def test_a_crowded_relay_hands_over_children():
    links = [(relay, "s", -60, 1, 1) for relay in "pq"]
    links += [
        (n, relay, -60, ratio, 1) for n in "abcdef" for relay, ratio in (("p", 1), ("q", 0.95))
    ]
    data = motes(links, [(name, "s", 5) for name in "abcdef"])
    assert {hops["s"] for node, hops in frame_of(data).next_hop.items() if node < "p"} == {"p"}
    result = solve(load_scenario(data | {"deadline_s": 0.7}))
    assert ({hop.target for hop in result.routes}, result.short) == ({"p", "q", "s"}, ())


def test_mending_moves_only_what_has_to_move(tmp_path):
    data = mote_field(5, 4)
    before = solve(load_scenario(data), out=tmp_path)
    more = data | {"flows": data["flows"] + traffic(("1-0", "0-0", 2 * PACKET))}
    assert (
        0 < solve(load_scenario(more), start_from=tmp_path, keep_within=0.05).changed_share < 0.05
    )
    leaf = before.motes[-1]
    ends = ((leaf.id, leaf.time_source), (leaf.time_source, leaf.id))
    fading = data | {"gains": [{"from": a, "to": b, "gain_db": -88, "pdr": 0.3} for a, b in ends]}
    after = solve(load_scenario(fading), start_from=tmp_path, keep_within=0.05)
    assert (after.motes[-1].time_source != leaf.time_source, after.short) == (True, ())
    assert after.changed_share < 0.25


def test_a_plan_can_start_from_one_without_tsch_and_back(tmp_path):
    scenario = load_scenario(mote_field())
    plain = replace(scenario, tsch=None)
    solve(plain, out=tmp_path / "plain", max_rounds=8)
    assert solve(
        scenario, start_from=tmp_path / "plain", out=tmp_path / "tsch", keep_within=1
    ).valid
    assert solve(plain, start_from=tmp_path / "tsch", max_rounds=8, keep_within=1).valid


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"deadline_s": None}, {}, "deadline_s is the slotframe's length"),
        ({"deadline_s": 700}, {}, "2 to 65,535 slots"),
        ({"radios": 2}, {}, "one plain radio"),
        ({"power_draw": None}, {}, "receive_w"),
        ({"demands": traffic(("0-1", "0-0", 1))}, {}, "as flows"),
        ({"flows": traffic(("0-1", "0-0", 100))}, {}, "156,250 packets"),
        ({"tsch": {"coordinator": 7}}, {}, 'unknown node "7"'),
        ({"tsch": {"delivery": 1}}, {}, "tsch.delivery"),
        ({"tsch": {"atempts": 3}}, {}, "attempts"),
        ({}, {"objective": "airtime"}, "always lasts deadline_s"),
        ({}, {"learner": "mood"}, "cannot plan for TSCH"),
    ],
)
def test_bad_input(changes, options, words):
    with pytest.raises(InputError, match=words):
        solve(load_scenario(mote_field(**changes)), **options)
