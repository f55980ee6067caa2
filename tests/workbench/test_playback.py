"""Schedules in ns-3. Without it, only the refusals are tested."""

import json
import math
import os

import numpy as np
import pytest
from networks import sensor_chain, square, traffic, wifi_chain, write
from processes import dafee

from dafee.common import InputError, load_scenario
from dafee.common.errors import DafeeError
from dafee.common.kinds.ether import Ether
from dafee.common.routes import Way
from dafee.common.storage.stored_run import StoredRun
from dafee.deploy import solve
from dafee.workbench.importers.presets import PRESETS
from dafee.workbench.playback.channel_plan import fixed_channels
from dafee.workbench.playback.installation import installed_ns3
from dafee.workbench.playback.ns3 import built_program, run_program
from dafee.workbench.playback.results import Conditions
from dafee.workbench.playback.script import Script
from dafee.workbench.report import render

BOTH = pytest.mark.parametrize("chain", [wifi_chain, sensor_chain])


@pytest.fixture(scope="module")
def play():
    if os.environ.get("DAFEE_TEST_NS3") == "wheel":
        assert "PyPI" in installed_ns3().name
    try:
        built_program(print)
    except InputError:
        if os.environ.get("DAFEE_TEST_NS3"):
            raise
        pytest.skip("needs ns-3")

    def play(folder, *options):
        done = dafee("play", folder, "--out", folder / "played.json", "--overwrite", *options)
        assert done.returncode == 0, done.stderr
        said = {"printed": done.stdout, "warnings": done.stderr}
        return json.loads((folder / "played.json").read_text()) | said

    return play


def by_hand(folder, data, *slots):
    """A run folder. Each pattern has (from, to, channel's index, level) rows, and five slots."""
    keys = ("from", "to", "channel", "power_level")
    schedule = {"format": 1, "status": "feasible", "energy_j": 1, "airtime_s": 1}
    schedule["slots"] = [
        {
            "duration_s": data["timing"]["slot_ms"] * 0.005,
            "transmissions": [
                dict(zip(keys, (a, b, data["channels"][c], level), strict=True))
                | {"from_radio": 0, "to_radio": 0}
                for a, b, c, level in rows
            ],
        }
        for rows in slots
    ]
    hops = zip("edcb", "dcba", strict=True) if "flows" in data else ()
    schedule["routes"] = [
        {"flow": 0, "from": a, "to": b, "megabits": data["flows"][0]["megabits"]} for a, b in hops
    ]
    write(folder / "scenario.json", data)
    write(folder / "schedule.json", schedule)
    return folder


def packets(chain, count):
    return count * 8e-6 * chain()["timing"]["packet_bytes"]


@BOTH
def test_a_timetable_delivers_all_and_as_soon_as_planned(play, tmp_path, chain):
    schedule = solve(load_scenario(chain()), out=tmp_path)
    played = play(tmp_path)
    assert any(len(slot.transmissions) > 1 for slot in schedule.slots)
    assert (played["delivered_share"], played["warnings"]) == (1, "")
    early_s = schedule.delays_s[0] - played["flows"][0]["longest_delay_s"]
    assert 0 < early_s < chain()["timing"]["slot_ms"] / 1000
    assert 0.6 * schedule.energy_j < played["energy_j"] < schedule.energy_j


@pytest.mark.parametrize(("chain", "packet_s"), [(wifi_chain, 364e-6), (sensor_chain, 4256e-6)])
def test_the_energy_is_that_of_the_packets_on_the_air(play, tmp_path, chain, packet_s):
    """At 36 Mbit/s, 1,528 bytes take 86 symbols; at 250 kbit/s, 133 bytes are sent."""
    draw = {"amplifier_efficiency": 0.5, "transmit_w": 0.25, "receive_w": 0.125}
    data = chain(flows=None, demands=traffic(("a", "b", packets(chain, 5))), power_draw=draw)
    played = play(by_hand(tmp_path, data, [("a", "b", 0, 7)]))
    watts = 2 * 10 ** (data["max_power_dbm"] / 10 - 3) + 0.375
    assert played["energy_j"] == pytest.approx(5 * packet_s * watts)
    awake_s = 5 * (data["timing"]["slot_ms"] / 1e3 - data["timing"]["guard_us"] / 1e6)
    listening_j = played["energy_with_listening_j"] - played["energy_j"]
    assert listening_j == pytest.approx(0.125 * (awake_s - 5 * packet_s))


def test_a_power_table_sets_the_power_and_the_draw(play, tmp_path):
    table = [{"dbm": 0, "draw_w": 0.05}, {"dbm": -30, "draw_w": 0.03}]
    chip = {"power_table": table, "max_power_dbm": None, "power_levels": None}
    demands = traffic(("a", "b", packets(sensor_chain, 2)))
    data = sensor_chain(flows=None, demands=demands, power_draw={"receive_w": 0.06}, **chip)
    for level, draw_w, share in ((2, 0.11, 1), (1, 0.09, 0)):
        played = play(by_hand(tmp_path, data, [("a", "b", 0, level)]))
        assert played["energy_j"] == pytest.approx(2 * 4256e-6 * draw_w)
        assert played["delivered_share"] == share


@BOTH
@pytest.mark.parametrize(("channel", "share"), [(1, 1), (0, 0.5)])
def test_clashing_transmissions_lose_their_packets(play, tmp_path, chain, channel, share):
    """c drowns a's weak signal at b, unless it takes another channel."""
    gains = [{"from": "c", "to": "b", "gain_db": -70}]
    demands = traffic(("a", "b", packets(chain, 10)), ("c", "d", packets(chain, 10)))
    demands[1]["megabits"] *= 1 if chain is sensor_chain else 5
    folder = by_hand(
        tmp_path, chain(flows=None, demands=demands, gains=gains),
        [("a", "b", 0, 7), ("c", "d", channel, 7)],
    )  # fmt: skip
    played = play(folder)
    first, second = (row["delivered_share"] for row in played["demands"])
    assert second > 0.1
    assert first == 1 if share == 1 else first < 0.3
    assert played["links"][0]["packets_sent"] > 0


@BOTH
def test_too_little_power_loses_packets_and_starves_the_relays(play, tmp_path, chain):
    data = chain(power_levels=256, flows=traffic(("e", "a", packets(chain, 5))), deadline_s=None)
    for level, share in ((255, 1), (1, 0)):
        hops = [("e", "d", 0, 255), ("d", "c", 0, level), ("c", "b", 0, 255), ("b", "a", 0, 255)]
        played = play(by_hand(tmp_path, data, *([hop] for hop in hops)))
        assert played["delivered_share"] == share
    counts = [(x["from"], x["packets_sent"], x["packets_received"]) for x in played["links"]]
    assert counts == [("d", 25, 0), ("e", 25, 25), ("c", 0, 0), ("b", 0, 0)]
    assert "invalid" in played["warnings"]


def test_hops_in_the_wrong_order_are_measured_once_steady(play, tmp_path):
    data = wifi_chain(flows=traffic(("e", "a", 0.012)))
    hops = [[(a, b, 0, 7)] for a, b in zip("bcde", "abcd", strict=True)]
    played = play(by_hand(tmp_path, data, *hops))
    assert played["delivered_share"] == 1
    assert played["longest_delay_s"] == pytest.approx(3 * 0.1 + 250e-6 + 364e-6, abs=1e-6)


def test_an_overhead_that_is_too_small_loses_traffic(play, tmp_path):
    data = wifi_chain(flows=None, demands=traffic(("a", "b", 5 * 15 * 0.012)))
    data["timing"] |= {"overhead_us": 0, "guard_us": 0}
    share = play(by_hand(tmp_path, data, [("a", "b", 0, 7)]))["delivered_share"]
    assert share == pytest.approx(5000 // (364 + 16) / 15)


def test_gain_errors_are_seeded_and_as_large_as_stated(play, tmp_path):
    """802.15.4 loses half of these packets at about −0.8 dB, which here is one deviation away."""
    data = sensor_chain(flows=None, demands=traffic(("a", "b", packets(sensor_chain, 1))))
    data["gains"] = [{"from": "a", "to": "b", "gain_db": -100 - 0.8 + 8}]
    folder, options = by_hand(tmp_path, data, [("a", "b", 0, 7)]), ("--gain-error-db", 8)
    shares = [
        play(folder, *options, "--frames", 2000, "--seed", seed)["delivered_share"]
        for seed in (1, 1, 2)
    ]
    assert shares[0] == shares[1] != shares[2]
    assert shares == pytest.approx([(1 + math.erf(0.5**0.5)) / 2] * 3, abs=0.03)


@pytest.mark.parametrize(
    ("chain", "packet_s"), [(wifi_chain, None), (sensor_chain, 4256e-6 + 352e-6)]
)
def test_csma_delivers_light_traffic_and_pays_for_its_acks(play, tmp_path, chain, packet_s):
    solve(load_scenario(chain(deadline_s=5, radios=2)), out=tmp_path)
    played = play(tmp_path, "--csma")
    sent = sum(link["packets_sent"] for link in played["links"])
    received = sum(link["packets_received"] for link in played["links"])
    assert played["delivered_share"] == 1
    assert sent >= received == round(5 * 4 * chain()["flows"][0]["megabits"] / packets(chain, 1))
    if packet_s:
        assert received * packet_s <= 5 * played["energy_j"] / 1e-3 <= sent * packet_s * 1.000001
    assert '"access":"csma"' in render(StoredRun(tmp_path))
    solve(load_scenario(chain(deadline_s=4)), out=tmp_path, overwrite=True)
    assert '"playbacks":[]' in render(StoredRun(tmp_path))


def hidden_senders(chain, count, heard_db):
    """a and c send to b, and hear each other this far above the noise."""
    data = chain(flows=None, deadline_s=1)
    gain_db = data["noise_dbm"] - data["max_power_dbm"] + heard_db
    data["gains"] = [{"from": a, "to": b, "gain_db": gain_db} for a, b in ("ac", "ca")]
    data["demands"] = traffic(*((sender, "b", packets(chain, count)) for sender in "ac"))
    return data


def sent_per_packet(played):
    sent, received = (
        sum(link[key] for link in played["links"]) for key in ("packets_sent", "packets_received")
    )
    return sent / max(received, 1)


def test_hidden_motes_back_off_and_do_not_collide_again(play, tmp_path):
    data = hidden_senders(sensor_chain, 10, heard_db=-30)
    folder = by_hand(tmp_path, data, [("a", "b", 0, 7)], [("c", "b", 0, 7)])
    usual, at_once = play(folder, "--csma"), play(folder, "--csma", "--backoff-ms", 0)
    assert usual["backoff_ms"] == pytest.approx(1000 * usual["frame_s"] / 10)
    assert usual["delivered_share"] == 1
    assert sent_per_packet(usual) < 1.5 < sent_per_packet(at_once)


def test_wifi_defers_to_a_sender_that_is_barely_above_the_noise(play, tmp_path):
    data = hidden_senders(wifi_chain, 100, heard_db=1)
    played = play(by_hand(tmp_path, data, [("a", "b", 0, 7)], [("c", "b", 0, 7)]), "--csma")
    assert played["delivered_share"] == 1
    assert sent_per_packet(played) < 1.15


@pytest.mark.parametrize(("overhead_us", "planned"), [(None, 9), (736, 10)])
def test_the_preset_leaves_time_for_the_long_spacing(play, tmp_path, overhead_us, planned):
    timing = PRESETS["802.15.4"].timing | {"slot_ms": 50}
    timing["overhead_us"] = overhead_us or timing["overhead_us"]
    demands = traffic(("a", "b", packets(sensor_chain, 5 * planned)))
    data = sensor_chain(flows=None, demands=demands, timing=timing, deadline_s=0.25)
    assert load_scenario(data).timing.packets(0.25) == planned
    played = play(by_hand(tmp_path, data, [("a", "b", 0, 7)]))
    assert played["delivered_share"] == pytest.approx(9 / planned)
    assert ("room for 9 of its 10 packets" in played["warnings"]) == (planned == 10)


def test_it_shows_progress_and_warns_of_leakage(play, tmp_path):
    data = wifi_chain(channels=[36, 40], flows=None, demands=traffic(("a", "b", 0.012)))
    played = play(by_hand(tmp_path, data, [("a", "b", 0, 7)]), "--frames", 3)
    assert "0 %  frame 1 of 3" in played["printed"]
    assert "36 and 40 are neighbours" in played["warnings"]


def test_progress_runs_from_the_warm_up_to_the_last_frame(play):
    scenario, reported = load_scenario(wifi_chain()), []
    script = Script(scenario, solve(scenario), Conditions(frames=2))
    run_program(built_program(print), script.encoded(), reported.append)
    assert reported == sorted(reported)
    assert (reported[0], reported[-1], 0.5 in reported) == (0, 2, True)


def test_a_program_that_fails_is_quoted(tmp_path):
    (program := tmp_path / "play").write_text("#!/bin/sh\necho played 0\necho why >&2\nexit 1\n")
    program.chmod(0o700)
    with pytest.raises(DafeeError, match="ns-3 failed: why"):
        run_program(program, b"")


@pytest.mark.parametrize(("version", "used"), [("3.44", True), ("3.39", False)])
def test_the_wheel_comes_first_if_it_has_the_right_version(monkeypatch, tmp_path, version, used):
    for name in (f"ns3-{version}.dist-info/METADATA", f"ns3/lib64/libns{version}-core.so"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("Name: ns3\n")
    monkeypatch.syspath_prepend(tmp_path)
    linking = installed_ns3().linking
    assert ("-lns3.44-core" in linking, "-lns3-core" in linking) == (used, not used)


def plan_for(data, *ways):
    ether, nodes = Ether(load_scenario(data)), list("abcde")
    gains = [ether.gains(nodes, nodes, channel) for channel in data["channels"]]
    return fixed_channels(ether, nodes, 10 * np.log10(gains), [Way(0, (*way,), 1) for way in ways])


def test_the_channel_plan_uses_what_the_radios_allow():
    assert len({*plan_for(wifi_chain(), "edcba")[0].values()}) == 1
    assert sorted(plan_for(wifi_chain(), "ab", "cd")[0].values()) == [0, 1]
    three = plan_for(wifi_chain(radios=2, channels=[36, 40, 44, 48]), "edcba")[0]
    assert sorted(three.values()) == [0, 1, 2, 3]


def test_csma_goes_around_a_link_that_its_channel_lacks():
    dead = [{"from": a, "to": b, "gain_db": -150} for a, b in ("cd", "bd")]
    data = wifi_chain(range_m=90, gains=dead)
    assert [way.nodes for way in plan_for(data, "edcba")[1]] == [("e", "c", "b", "a")]


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (square(), "Shannon"),
        (wifi_chain(rates=[{"sinr_db": 3, "mbps": 11}]), "cannot send at 11"),
        (wifi_chain(multi_receive=True), "multi_receive"),
        (
            sensor_chain(timing=wifi_chain()["timing"] | {"slot_ms": 50}, deadline_s=9),
            "at most 116",
        ),
        (wifi_chain(), "`pip install '.[ns3]'` in dafee's checkout; on Debian 12, `apt install"),
    ],
)
def test_what_cannot_be_played_says_what_to_change(tmp_path, data, advice):
    solve(load_scenario(data), out=tmp_path, max_rounds=0)
    no_ns3 = {"CXXFLAGS": "-nostdinc", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = dafee("play", tmp_path, env=os.environ | no_ns3)
    assert (done.returncode, advice in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("options", "advice"), [((5,), "needs --csma"), (("nan", "--csma"), "backoff")]
)
def test_a_useless_backoff_is_refused(tmp_path, options, advice):
    done = dafee("play", tmp_path, "--backoff-ms", *options)
    assert (done.returncode, advice in done.stderr) == (2, True), done.stderr


def test_a_backbone_delivers_at_any_wired_node_and_between_them(tmp_path, play):
    flows = traffic(("b", "e", 0.12), ("e", "b", 0.12), ("a", "e", 0.12))
    solve(wifi_chain(backbone=["a", "e"], flows=flows), out=tmp_path)
    assert [flow["delivered_share"] for flow in play(tmp_path)["flows"]] == [1, 1, 1]
