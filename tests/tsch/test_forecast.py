"""The TSCH model against closed forms, and against motes that are played slot by slot."""

import random
from collections import Counter, deque

import msgspec
import numpy as np
import pytest
from networks import CC2420, mote_field, motes

from dafee.common import load_scenario
from dafee.common.kinds.tsch.forecast import forecast_of
from dafee.common.kinds.tsch.signals import chance
from dafee.common.physics import phy_of
from dafee.controller.kinds.tsch.links import frame_chance
from dafee.deploy import solve


def forecast(data, **options):
    scenario = load_scenario(data)
    return forecast_of(scenario, solve(scenario, **options))


def test_one_perfect_link_by_hand():
    """Keep-alives are too rare to count. 15 dB over the noise needs -15 dBm."""
    data = motes([("a", "b", -69, 1, 1)], [("a", "b", 1)], tsch={"keep_alive_s": 3600})
    found = forecast(data)
    assert Counter(cell.ends for cell in found.frame.cells) == {("a", "b"): 3, ("b", None): 1}
    frame_s, ack_s, beacon_s = 109 * 32e-6, 25 * 32e-6, 43 * 32e-6
    sender_j = frame_s * CC2420[-15] + (200e-6 + ack_s) * 0.0564
    receiver_j = (1100e-6 + frame_s + 2 * 2200e-6) * 0.0564 + (ack_s + beacon_s) * CC2420[-15]
    assert found.energy_j == pytest.approx({"a": sender_j, "b": receiver_j}, rel=1e-9)
    assert found.radio_on["a"] == pytest.approx((frame_s + 200e-6 + ack_s) / 14.99)
    assert found.battery_days("a") == pytest.approx(27_000 / (sender_j / 14.99 + 60e-6) / 86_400)
    assert found.deliveries == [1]


def test_a_lost_ack_costs_an_attempt_but_no_packet():
    link = forecast(motes([("a", "b", -70, 0.8, 0.5)], [("a", "b", 1)])).links["a", "b"]
    expected = ((1 - 0.6**8) / 0.4, 0.2**8, 0.6**8)
    assert (link.attempts, link.lost, link.unanswered) == pytest.approx(expected)


def test_retries_leave_a_dead_channel():
    """At random, one packet in 256 would meet only dead channels."""
    found = forecast(motes([("a", "b", -70, [1, 0, 0, 1], 1)], [("a", "b", 5)]))
    assert found.links["a", "b"].lost == 0


def test_the_curve():
    """The standard's formula gives a bit error rate of 1.615e-4 at 0 dB, which is 1.1 dB less."""
    sinr = 10 ** (np.array([-20, -1.1, 0, 3, 20]) / 10)
    expected = [0, (1 - 1.615e-4) ** 1016, 0.99, 1, 1]
    assert chance(sinr) == pytest.approx(expected, abs=1e-3)
    assert 1 - chance(sinr)[3] < 1e-6
    phy = phy_of(load_scenario(mote_field()))
    assert frame_chance(phy, sinr * 10**0.5) == pytest.approx(chance(sinr), abs=1e-8)


def played(plan, ratios, flows, frames, rng):
    """Queues, ACKs and eight attempts. Returns the share that arrives, and each link's attempts."""
    hop = {node["id"]: node["next_hop"] for node in plan["nodes"]}
    queues = {(cell["from"], cell["to"]): deque() for cell in plan["cells"]}
    seen, attempts = set(), Counter()
    for frame in range(frames + 3):
        for a, b, count in flows * (frame < frames):
            queues[a, hop[a][b]].extend([(a, b, frame, i), 0] for i in range(count))
        for cell in plan["cells"]:
            if queue := queues[link := (cell["from"], cell["to"])]:
                number = frame * plan["slotframe"] + cell["slot"] + cell["offset"]
                channel, packet = plan["hopping"][number % len(plan["hopping"])], queue[0][0]
                attempts[link], queue[0][1] = attempts[link] + 1, queue[0][1] + 1
                heard = rng.random() < ratios[*link, channel]
                if heard and (link[1], packet) not in seen:
                    seen.add((link[1], packet))
                    if link[1] != packet[1]:
                        queues[link[1], hop[link[1]][packet[1]]].append([packet, 0])
                if (heard and rng.random() < ratios[*link[::-1], channel]) or queue[0][1] == 8:
                    queue.popleft()
    arrived = sum(node == packet[1] for node, packet in seen)
    return arrived / frames / sum(flow[2] for flow in flows), attempts


def test_the_forecast_holds_when_the_plan_is_played():
    links = [
        ("a", "b", -70, 0.45, 0.9),
        ("b", "c", -75, [1, 0.2, 0.9, 0.6], 0.8),
        ("b", "d", -60, 1, 0.7),
    ]
    flows = [("a", "c", 3), ("d", "c", 2), ("b", "c", 1), ("c", "d", 2)]
    found = forecast(motes(links, flows, tsch={"keep_alive_s": 3600}))
    ratios = {(*row.pair, row.channel): row.pdr for row in found.scenario.gains}
    share, attempts = played(
        msgspec.to_builtins(found.frame.plan()), ratios, flows, 4000, random.Random(1)
    )
    assert 0.99 < share < 0.999
    assert found.totals()["delivered_share"] == pytest.approx(share, abs=0.0015)
    for pair, count in attempts.items():
        link = found.links[pair]
        assert link.packets * link.attempts == pytest.approx(count / 4000, rel=0.04)
