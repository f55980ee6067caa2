import csv
import json
from collections import Counter
from xml.etree import ElementTree

import pytest
from networks import random_network, square, wifi_chain
from processes import dafee

from dafee.common import load_scenario, load_schedule, verify
from dafee.controller.queries import DoesNotFit, in_whole_slots
from dafee.deploy import solve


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
