import csv
import json
import math
from collections import Counter
from xml.etree import ElementTree

import pytest
from networks import random_network, square, traffic, wifi_chain
from processes import dafee

from dafee.common import InputError, load_scenario, load_schedule, verify
from dafee.common.kinds import kind_of
from dafee.common.schedule import Schedule, Slot, Transmission
from dafee.controller.queries import DoesNotFit, in_whole_slots
from dafee.deploy import solve
from dafee.workbench.exporters.emane import path_loss_events, tdma_schedule
from dafee.workbench.exporters.emane.sizes import schedule_bytes


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    scenario = load_scenario(json.loads(json.dumps(square()).replace('"a"', '"=1+1"')))
    return folder, scenario, solve(scenario, out=folder)


def test_a_row_for_each_transmission(run, tmp_path):
    folder, _, schedule = run
    assert dafee("export", folder, "--out", tmp_path / "t.csv").returncode == 0
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert len(rows) == sum(len(slot.transmissions) for slot in schedule.slots)
    assert sum(float(row["energy_j"]) for row in rows) == pytest.approx(schedule.energy_j)
    assert sum(float(row["megabits"]) for row in rows if row["from"] == "'=1+1") == pytest.approx(
        12
    )
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_a_timetable_books_no_radio_twice_and_carries_the_traffic(run, tmp_path):
    folder, scenario, _ = run
    done = dafee("export", folder, "--out", tmp_path / "t.csv", "--slot-ms", 4)
    assert "Rounding costs +" in done.stdout
    verify(scenario, load_schedule(tmp_path / "t.schedule.json"))
    booked, carried = Counter(), Counter()
    for row in csv.DictReader((tmp_path / "t.csv").read_text().splitlines()):
        first, slots = int(row["first_slot"]), int(row["slots"])
        booked.update((row["node"], row["radio"], slot) for slot in range(first, first + slots))
        if row["action"] == "send":
            carried[row["node"].lstrip("'"), row["peer"].lstrip("'")] += (
                float(row["mbps"]) * slots * 0.004
            )
    assert set(booked.values()) == {1}
    assert max(slot for *_, slot in booked) < 40
    assert all(carried[demand.pair] >= demand.megabits * (1 - 1e-6) for demand in scenario.demands)


def test_finer_slots_cost_less_and_coarse_ones_do_not_fit(run):
    _, scenario, schedule = run
    fine, coarse = (in_whole_slots(scenario, schedule, slot_s).energy_j for slot_s in (1e-5, 0.01))
    assert schedule.lower_bound_j <= fine <= 1.002 * schedule.energy_j < coarse
    with pytest.raises(DoesNotFit, match="shorter slots"):
        in_whole_slots(scenario, schedule, 0.15)


@pytest.mark.parametrize("seed", range(8))
def test_rounding_keeps_any_kind_of_schedule_valid(seed):
    mix = {"rates": seed & 1, "draw": seed & 2, "flows": seed & 4}
    shortest = solve(random_network(seed, **mix), objective="airtime").airtime_s
    scenario = random_network(seed, **mix, deadline_s=1.2 * shortest)
    whole = in_whole_slots(scenario, solve(scenario), 0.003)
    verify(scenario, whole)
    assert all(round(slot.duration_s / 0.003, 6).is_integer() for slot in whole.slots)


def numbers(ranges):
    ends = [[int(end) for end in part.split(":")] for part in ranges.split(",")]
    return [i for pair in ends for i in range(pair[0], pair[-1] + 1)]


def test_a_scenario_with_timing_is_exported_as_it_is(tmp_path):
    schedule = solve(load_scenario(wifi_chain(radios=2, deadline_s=0.112)), out=tmp_path)
    for name, options in {
        "t.csv": ("--format", "timetable"),
        "e.xml": ("--format", "emane"),
    }.items():
        assert dafee("export", tmp_path, "--out", tmp_path / name, *options).returncode == 0
    assert (
        "slots of 5 ms" in dafee("export", tmp_path, "--out", tmp_path / "x", "--slot-ms", 4).stderr
    )
    nem = {
        (row["node"], row["radio"]): int(row["nem"])
        for row in csv.DictReader((tmp_path / "e.nems.csv").read_text().splitlines())
    }
    expected, packets = (
        {(i, slot): ("idle",) for i in range(1, 11) for slot in range(22)},
        Counter(),
    )
    for row in csv.DictReader((tmp_path / "t.csv").read_text().splitlines()):
        first, slots = int(row["first_slot"]), int(row["slots"])
        job = ("rx", {"36": 5.18e9, "44": 5.22e9}[row["channel"]])
        if row["action"] == "send":
            peer, bps = nem[row["peer"], row["peer_radio"]], 1e6 * float(row["mbps"])
            job = ("tx", job[1], float(row["power_dbm"]), bps, peer)
            packets[row["node"]] += slots * int(row["packets"])
        expected |= {(nem[row["node"], row["radio"]], first + i): job for i in range(slots)}
    assert (len(packets), min(packets.values()) >= 50) == (4, True)
    assert max(slot for (_, slot), job in expected.items() if job != ("idle",)) + 1 == round(
        schedule.airtime_s / 0.005
    )

    root, keys = (
        ElementTree.parse(tmp_path / "e.xml"),
        ("frequency", "power", "datarate", "destination"),
    )
    assert root.find("structure").attrib == {
        "frames": "1", "slots": "22", "slotduration": "5000", "slotoverhead": "250",
        "bandwidth": "20000000",
    }  # fmt: skip
    found = [
        ((node, index), (job.tag, *(float(job.get(key)) for key in keys if key in job.attrib)))
        for slot in root.iterfind("multiframe/frame/slot")
        for job in slot
        for node in numbers(slot.get("nodes"))
        for index in numbers(slot.get("index"))
    ]
    assert sorted(found) == sorted(expected.items())


def test_emane_needs_slots_of_whole_microseconds(run, tmp_path):
    export = ("export", run[0], "--format", "emane", "--out", tmp_path / "e.xml")
    assert "give --slot-ms" in dafee(*export).stderr
    assert "whole microseconds" in dafee(*export, "--slot-ms", 0.0125).stderr
    assert list(tmp_path.iterdir()) == []
    assert dafee(*export, "--slot-ms", 4).returncode == 0


def losses_in(log):
    """By (from, to, frequency), as EMANE's loaders take them. Frequency 0 stands for any."""
    found = {}
    for line in log.splitlines():
        time, source, event, entry = line.split(" ")
        target, *values = entry.split(",")
        a, b = (int(name.removeprefix("nem:")) for name in (source, target))
        hz, there, back = {"pathloss": [0, *values], "pathlossex": values[0].split(":")}[event]
        assert time == "0.0" and (a, b, int(hz)) not in found
        found |= {(a, b, int(hz)): float(there), (b, a, int(hz)): float(back)}
    return found


def test_emane_gets_the_loss_between_any_two_radios_of_different_nodes(tmp_path):
    gains = [{"from": "c", "to": "a", "gain_db": -70}]
    data = wifi_chain(radios=2, gains=gains, path_loss={"exponent": 3, "reference_db": 40})
    solve(load_scenario(data), out=tmp_path)
    export = ("export", tmp_path, "--format", "emane", "--out", tmp_path / "e.xml")
    (log := tmp_path / "e.pathloss.eel").write_text("mine")
    assert "e.pathloss.eel: already exists" in dafee(*export).stderr
    assert (log.read_text(), (tmp_path / "e.xml").exists()) == ("mine", False)
    assert dafee(*export, "--overwrite").returncode == 0
    x_m = {nem: 40 * ((nem - 1) // 2) for nem in range(1, 11)}
    expected = {
        (a, b, 0): 70 if (x_m[a], x_m[b]) == (80, 0) else 40 + 30 * math.log10(abs(x_m[a] - x_m[b]))
        for a in x_m
        for b in x_m
        if x_m[a] != x_m[b]
    }
    assert losses_in(log.read_text()) == pytest.approx(expected, abs=1e-3)


def test_emane_gets_measured_losses_by_channel_and_none_for_deaf_pairs():
    gains = [
        {"from": "a", "to": "b", "gain_db": -60, "channel": 36},
        {"from": "a", "to": "b", "gain_db": -70, "channel": 44},
        {"from": "b", "to": "a", "gain_db": -80, "channel": 44},
        {"from": "d", "to": "c", "gain_db": -90},
    ]
    measured = {"path_loss": None, "range_m": None, "gains": gains}
    data = wifi_chain(flows=traffic(("a", "b", 0.1)), **measured)
    low, high = 5_180_000_000, 5_220_000_000
    assert losses_in(path_loss_events(load_scenario(data)).decode()) == {
        (1, 2, 0): 65, (1, 2, low): 60, (1, 2, high): 70,
        (2, 1, 0): 80, (2, 1, low): 300, (2, 1, high): 80,
        (4, 3, 0): 90, (3, 4, 0): 300,
    }  # fmt: skip


def test_emane_refuses_path_losses_that_outgrow_a_datagram():
    nodes = [
        {"id": name, "x_m": i, "y_m": 0} for i, name in enumerate([*"ae", *map(str, range(600))])
    ]
    with pytest.raises(InputError, match=r'path losses towards a radio of "a" .* 65,507 bytes'):
        path_loss_events(load_scenario(wifi_chain(nodes=nodes, radios=8, channels=8)))


def one_link(slots, busy):
    """A frame in which a sends to b at first."""
    data = wifi_chain(deadline_s=0.005 * slots, flows=None, demands=traffic(("a", "b", 0.01)))
    sent = Transmission(source="a", target="b", from_radio=0, to_radio=0, channel=36, power_level=7)
    pattern = Slot(duration_s=0.005 * busy, transmissions=[sent])
    return (
        kind_of(load_scenario(data)),
        Schedule(status="feasible", energy_j=1, airtime_s=1, slots=[pattern]),
        0.005,
    )


def test_the_size_of_a_schedule_is_that_of_emanes_own_encoding():
    """The figures are from the Python classes of EMANE 1.5.3."""
    sizes = schedule_bytes(ElementTree.fromstring(tdma_schedule(*one_link(3000, busy=200))))
    assert sizes == {1: 26140, 2: 22540, 3: 20940, 4: 20940, 5: 20940}


@pytest.mark.parametrize(("most", "busy"), [(9363, 1), (1986, 1986)])
def test_how_many_slots_fit_a_datagram_depends_on_what_they_hold(most, busy):
    tdma_schedule(*one_link(most, busy))
    with pytest.raises(InputError, match=f'the {most + 1:,} slots of radio 0 of "a"'):
        tdma_schedule(*one_link(most + 1, busy + (busy > 1)))


def test_a_schedule_that_emane_cannot_send_is_not_written(run, tmp_path):
    done = dafee(
        "export", run[0], "--format", "emane", "--out", tmp_path / "e.xml", "--slot-ms", 0.01
    )
    assert (done.returncode, "use longer slots" in done.stderr) == (2, True), done.stderr
    assert list(tmp_path.iterdir()) == []
