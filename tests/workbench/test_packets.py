"""The packet engine, against closed forms."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from networks import (
    PACKET,
    mote_field,
    motes,
    random_motes,
    sensor_chain,
    sensor_field,
    slotted_network,
    traffic,
    wifi_chain,
)

import dafee
from dafee.common import load_scenario
from dafee.common.kinds import kind_of
from dafee.workbench.emulation import emulate, playing
from dafee.workbench.emulation.moments import air_of
from dafee.workbench.emulation.packets.curves import o_qpsk, ofdm
from dafee.workbench.emulation.packets.engine import Engine, newborn
from dafee.workbench.emulation.packets.state import Fate

HOUR, DAY = 3600, 86_400
BIG_PACKET = 116 * 8e-6
ATTEMPT_J = 0.0297 * (928e-6 + 80 * 32e-6) + 0.0564 * (200e-6 + 25 * 32e-6)
"""At the sender: a frame at −15 dBm, and the wait for its ACK."""


def played(scenario, duration_s, steps=1, *, options=(), **world):
    world |= {"duration_s": duration_s, "step_s": duration_s / steps}
    return emulate(scenario, world, **{"policy": "fixed", "in_process": True} | dict(options))


def one_hop(there=1, back=1, packets=1, **tsch):
    return motes([("a", "s", -70, there, back)], [("a", "s", packets)], tsch=tsch)


def lost(summary):
    causes = {}
    for loss in (loss for row in summary.flows + summary.demands for loss in row.losses):
        causes[loss.cause, loss.at] = causes.get((loss.cause, loss.at), 0) + loss.megabits
    return causes


def node(summary, id):
    return next(node for node in summary.nodes if node.id == id)


def cells_of(scenario, source):
    rows = dafee.timetable(scenario, dafee.solve(scenario))
    return [row["first_slot"] for row in rows if (row["node"], row["action"]) == (source, "send")]


@pytest.mark.parametrize(("there", "back"), [(0.5, 1), (0.7, 0.6)])
def test_a_lossy_hop_with_retries(there, back):
    """A lost ACK costs another attempt, but no packet."""
    summary = played(one_hop(there, back, 8, attempts=3, keep_alive_s=3600), DAY)
    [flow] = summary.flows
    assert flow.offered_megabits == pytest.approx(DAY / 15 * 8 * PACKET)
    assert summary.delivered_share == pytest.approx(1 - (1 - there) ** 3, abs=0.005)
    assert [*lost(summary)] == [("not heard", "a")]
    attempts = sum((1 - there * back) ** i for i in range(3))
    expected_j = DAY / 15 * 8 * attempts * ATTEMPT_J + DAY * 60e-6
    assert node(summary, "a").energy_j == pytest.approx(expected_j, rel=0.01)


def test_the_mean_wait_for_a_cell():
    """A packet falls into a gap between two cells in proportion to its length, and waits half."""
    scenario = load_scenario(one_hop(keep_alive_s=3600))
    schedule = dafee.solve(scenario)
    kind, air = kind_of(scenario), air_of(scenario)
    engine = Engine(scenario, {}, seed=0, room=None)
    engine.set_air(air.gain_db, air.ratio, air.layer)
    engine.load([*kind.node_plans(schedule).values()], kind.frame_s(schedule))
    born_s = 60 * (np.arange(40_000) + np.random.default_rng(0).uniform(0, 0.6, 40_000))
    births = newborn(engine.net, np.zeros(len(born_s), int), born_s, size=80, count=1)
    ended = engine.play(born_s[-1] + 60, births)
    assert (len(ended), {*ended["fate"]}) == (len(born_s), {Fate.DELIVERED})
    slots = cells_of(scenario, "a")
    gaps_s = 0.01 * np.diff(slots, append=slots[0] + 1499)
    wait_s = (gaps_s**2).sum() / 2 / gaps_s.sum()
    assert (ended["ended_s"] - ended["born_s"]).mean() == pytest.approx(wait_s + 0.01, rel=0.01)


def test_the_quantiles_of_the_delay():
    """One cell in each 0.2 s less 8 ms, for rare packets: the wait is uniform."""
    scenario = sensor_chain(flows=traffic(("b", "a", BIG_PACKET / 5)))
    summary = played(scenario, 20_000)
    assert summary.median_delay_s == pytest.approx(0.012 + 0.5 * 0.192, rel=0.03)
    assert summary.flows[0].p99_delay_s == pytest.approx(0.012 + 0.99 * 0.192, rel=0.03)


def test_an_overflowing_queue():
    """The cells are always busy, and a packet that gets in waits behind a full queue."""
    scenario = one_hop(packets=4, keep_alive_s=3600)
    per_s = len(cells_of(scenario, "a")) / 14.99
    summary = played(scenario, DAY, queue_packets=30, events=[{"at_s": 0, "traffic_factor": 10}])
    assert summary.delivered_share == pytest.approx(per_s / (40 / 15), rel=0.005)
    assert ([*lost(summary)], node(summary, "a").longest_queue) == ([("queue full", "a")], 30)
    assert summary.median_delay_s == pytest.approx(30 / per_s, rel=0.1)
    assert summary.unplanned_share == pytest.approx(1 - summary.delivered_share)


@pytest.mark.parametrize("sampled", [False, True])
def test_the_time_at_which_a_battery_dies(monkeypatch, sampled):
    monkeypatch.setattr(playing, "MOST_WORK", 1000 if sampled else 10**9)
    summary = played(one_hop(battery_j=10, sleep_w=1e-4, keep_alive_s=3600), 2 * DAY, 4)
    life_s = 10 / (1e-4 + ATTEMPT_J / 15)
    dead = node(summary, "a")
    assert (dead.died_s, dead.energy_j) == pytest.approx((life_s, 10), rel=0.002)
    assert (dead.battery_left_j, node(summary, "s").battery_left_j) == (0, None)
    assert summary.flows[0].offered_megabits == pytest.approx(life_s / 15 * PACKET, rel=0.01)
    assert summary.sampled_steps == 4 * sampled


def test_the_watch_routes_round_an_empty_battery():
    links = [(a, b, -70, 1, 1) for a, b in ("ap", "aq", "ps", "qs")]
    scenario = motes(links, [("a", "s", 200)], tsch={"battery_j": 300, "sleep_w": 0})
    fixed = played(scenario, DAY)
    [died_s] = [node.died_s for node in fixed.nodes if node.id in "pq" and node.died_s]
    steps = []
    played(scenario, died_s + HOUR, 60, options={"policy": "steady", "on_step": steps.append})
    assert (len(steps[-1].down), steps[-1].plan, steps[-1].delivered_share) == (1, 2, 1)


def random_world(seed, scenario):
    rng, ids = random.Random(seed), [node.id for node in scenario.nodes]
    step_s = 8 * (scenario.deadline_s or 1)
    events = [{"at_s": step_s, "traffic_factor": rng.choice([0.3, 3, 1e4])}]
    for step in range(1, 6):
        events.append({"at_s": step * step_s, "node": rng.choice(ids), "up": rng.random() < 0.5})
    return {
        "duration_s": 5.5 * step_s,
        "step_s": step_s,
        "shadowing": {"deviation_db": 6, "memory_s": step_s},
        "switch_delay_s": rng.choice([0, 1.3 * step_s]),
        "queue_packets": rng.choice([None, 2]),
        "events": events,
    }


@pytest.mark.parametrize("seed", range(12))
def test_every_packet_is_delivered_or_lost_for_a_cause_or_still_queued(monkeypatch, seed):
    monkeypatch.setattr(playing, "LAST_FRAMES", seed % 3)
    scenario = (
        slotted_network(seed, deadline_s=3) if seed & 1 else load_scenario(random_motes(seed))
    )
    counts = {"born": 0.0, "unborn": 0.0}
    make, count = playing.newborn, playing.PacketPlayer._count

    def making(*given, **fields):
        packets = make(*given, **fields)
        counts["born"] += packets["count"].sum()
        return packets

    def counting(player, ended):
        counts["unborn"] += ended["count"][ended["fate"] == Fate.UNBORN].sum()
        count(player, ended)

    monkeypatch.setattr(playing, "newborn", making)
    monkeypatch.setattr(playing.PacketPlayer, "_count", counting)
    steps = []
    world = random_world(seed, scenario)
    summary = emulate(scenario, world, in_process=True, max_rounds=8, on_step=steps.append)
    rows = summary.demands + summary.flows
    ended = sum(row.delivered_megabits + row.queued_megabits for row in rows)
    sent = (counts["born"] - counts["unborn"]) * scenario.timing.packet_mbit
    assert ended + sum(lost(summary).values()) == pytest.approx(sent, rel=1e-9)
    assert sum(row.offered_megabits for row in rows) == pytest.approx(sent, rel=1e-9)
    assert np.dot([s.sent_megabits for s in steps], [8] * 5 + [4]) == pytest.approx(sent, rel=1e-9)
    assert all(step.delivered_megabits <= step.offered_megabits for step in steps)


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    scenario = load_scenario(mote_field())
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        emulate(
            scenario, random_world(0, scenario), out=tmp_path / name, seed=seed, in_process=True
        )
    for file in ("summary.json", "timeline.jsonl"):
        a, b, c = ((tmp_path / name / file).read_bytes() for name in "abc")
        assert a == b != c


TWO_GATEWAYS = motes(
    [(a, b, -70, 1, 1) for a, b in (("gw1", "r"), ("gw2", "r"), ("gw2", "s"))],
    [("r", "gw1", 1), ("s", "gw2", 1)],
    tsch={"coordinator": "gw1"},
)


@pytest.mark.parametrize("policy", ["fixed", "steady"])
def test_without_its_clock_a_network_delivers_nothing_until_that_is_back(policy):
    events = [
        {"at_s": HOUR, "node": "gw1", "up": False},
        {"at_s": 4 * HOUR, "node": "gw1", "up": True},
    ]
    steps = []
    options = {"policy": policy, "on_step": steps.append}
    summary = played(TWO_GATEWAYS, 7 * HOUR, 7, events=events, options=options)
    shares = [step.delivered_share for step in steps]
    assert (shares[0] > 0.99, shares[1] < 0.05, shares[2:4], shares[6]) == (True, True, [0, 0], 1)
    assert node(summary, "s").scanning_s > 2.8 * HOUR
    assert lost(summary)["out of time", "s"] > 2.8 * 240 * PACKET


def test_traffic_to_a_node_that_is_down_stays_in_the_count(tmp_path):
    events = [{"at_s": HOUR, "node": "gw2", "up": False}]
    summary = played(TWO_GATEWAYS, 10 * HOUR, 10, events=events, options={"out": tmp_path})
    assert (summary.delivered_share, summary.stranded_share) == pytest.approx(
        (0.55, 0.45), abs=0.001
    )
    assert [*lost(summary)] == [("destination down", "s")]
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert stored["flows"][1]["offered_megabits"] == pytest.approx(2400 * PACKET)


def test_an_idle_cell_disturbs_nobody():
    """Two links share each slot. One of the senders then becomes loud at the other's receiver."""
    gains = [
        {"from": a, "to": b, "gain_db": db}
        for a, b, db in (("a", "b", -70), ("c", "d", -70), ("c", "b", -130))
    ]
    measured = {"path_loss": None, "range_m": None, "gains": gains, "flows": None, "channels": [11]}
    demands = traffic(("a", "b", 2 * BIG_PACKET), ("c", "d", BIG_PACKET / 4))
    scenario = sensor_chain(**measured, deadline_s=0.012, demands=demands)
    summary = played(scenario, 120, events=[{"at_s": 0, "from": "c", "to": "b", "change_db": 80}])
    shares = [row.delivered_megabits / row.offered_megabits for row in summary.demands]
    assert shares == pytest.approx([0.75, 1], abs=0.02)


def test_a_flow_is_split_by_the_planned_shares():
    """Each relay's one radio has time for half of it."""
    gains = [{"from": a, "to": b, "gain_db": -70} for a, b in ("ab", "ac", "bd", "cd")]
    nodes = [{"id": id, "radios": 2 if id in "ad" else 1} for id in "abcd"]
    measured = {"path_loss": None, "range_m": None, "gains": gains, "nodes": nodes}
    summary = played(sensor_chain(**measured, flows=traffic(("a", "d", 32 * BIG_PACKET))), 200)
    assert summary.delivered_share == 1
    assert node(summary, "b").energy_j == pytest.approx(node(summary, "c").energy_j, rel=0.05)


def test_queued_packets_outlive_a_change_of_plan():
    """Each new plan is for other traffic. Nothing is lost, though the queues are never empty."""
    events = [{"at_s": 4 * step, "traffic_factor": 1 - step / 10} for step in range(6)]
    summary = played(sensor_field(), 24, 6, events=events, options={"policy": "oracle"})
    assert (summary.plans > 2, lost(summary), summary.delivered_share) == (True, {}, 1)


@pytest.mark.parametrize("timing", [{}, {"timing": None}], ids=["packets", "scored"])
@pytest.mark.parametrize("delay_s", [0, 25])
def test_a_plan_takes_force_after_the_switch_delay(timing, delay_s):
    scenario = sensor_field(flows=traffic(("b0", "a0", 20 * BIG_PACKET)), **timing)
    events = [{"at_s": 100, "from": "b0", "to": "a0", "change_db": -40}]
    options = {"policy": "oracle"}
    summary = played(scenario, 400, 4, events=events, switch_delay_s=delay_s, options=options)
    assert 1 - summary.delivered_share == pytest.approx(delay_s / 400, abs=0.004)


def test_a_node_that_comes_back_acts_on_the_plan_that_it_has():
    """Until the watch has heard of it, it sends to a neighbour that no longer listens."""
    events = [{"at_s": 40, "node": "d2", "up": False}, {"at_s": 120, "node": "d2", "up": True}]
    summary = played(sensor_field(), 240, 6, events=events, options={"policy": "steady"})
    assert lost(summary)["not heard", "d2"] == pytest.approx(40 / 0.8 * 2 * BIG_PACKET, rel=0.05)


@pytest.mark.parametrize("timing", [{}, {"timing": None}], ids=["packets", "scored"])
def test_a_chain_of_600_hops(timing):
    nodes = [{"id": str(i), "x_m": 40 * i, "y_m": 0} for i in range(601)]
    scenario = wifi_chain(nodes=nodes, deadline_s=4, flows=traffic(("600", "0", 0.012)), **timing)
    assert played(scenario, 40, options={"max_rounds": 0}).delivered_share == 1


def test_the_oracle_bears_more_traffic_than_a_scenario_may_hold():
    events = [{"at_s": 150, "traffic_factor": 30_000}]
    summary = played(one_hop(), 300, 2, events=events, options={"policy": "oracle"})
    assert summary.plans == 2
    assert lost(summary)["queue full", "a"] > 0.9 * 10 * 30_000 * PACKET


def test_the_curves_have_their_published_points():
    """802.15.4 loses 1 % of its 20-byte frames near 0.4 dB. BPSK at half rate needs about 4 dB,
    and 64-QAM at three quarters about 23 dB."""
    assert o_qpsk(np.array([-30, 0.4, 30]), 20) == pytest.approx([0, 0.99, 1], abs=0.002)
    assert o_qpsk(np.array([-100.0]), 1) == pytest.approx(0.5**8)
    for mbps, db in ((6, 4), (54, 22.5)):
        below, above = ofdm(np.array([db - 1.5, db + 1.5]), 1500, mbps)
        assert (below < 0.1, above > 0.99) == (True, True)


def test_a_radio_that_is_not_known_follows_its_table():
    scenario = load_scenario(sensor_chain(bandwidth_mhz=3, flows=traffic(("b", "a", BIG_PACKET))))
    scenario = replace(scenario, power_levels=2)
    spare_db = -40 - 30 * math.log10(40) + 100 - 5
    for change_db, share in ((-spare_db, 1), (-spare_db - 0.01, 0)):
        events = [{"at_s": 0, "from": "b", "to": "a", "change_db": change_db}]
        assert played(scenario, 10, events=events).delivered_share == share


def test_the_watch_follows_a_node_that_walks():
    folder = Path(__file__).parents[2] / "benchmarks"
    files = (folder / "scenarios/orchard.json", folder / "worlds/orchard-walk.toml")

    def share(policy):
        summary = dafee.emulate(*files, policy=policy, in_process=True)
        [walker] = (row for row in summary.flows if row.source == "n00")
        return walker.delivered_megabits / walker.offered_megabits

    assert share("steady") > 0.95
    assert share("fixed") < 0.8
