import hashlib
import json
import math
import os
import random

import pytest
from networks import square, traffic

from dafee.common import load_scenario
from dafee.common.formats.files import file_name
from dafee.common.protocol.messages import MAX_REPORT_BYTES, Timetable, Visit
from dafee.deploy.watch import node_reports
from dafee.deploy.watch.beliefs import Beliefs
from dafee.deploy.watch.estimates import Estimate
from dafee.radio_agent.node_folder import attend, folder_of

GAINS = [
    {"from": "a", "to": "b", "channel": 0, "gain_db": -90, "usable": False},
    {"from": "a", "to": "b", "channel": 1, "gain_db": -91},
    {"from": "b", "to": "a", "gain_db": -92},
]
OLD, NEW = Timetable(b"1,", b"{1}"), Timetable(b"2,", b"{2}")
SCENARIO = load_scenario(square(gains=GAINS))


class Reports(node_reports.Reports):
    def __init__(self):
        self.beliefs = Beliefs()
        super().__init__(self.beliefs.take)


def applied(reports, **written):
    read = reports.read(SCENARIO, {node: json.dumps(x).encode() for node, x in written.items()})
    return reports.beliefs.applied_to(SCENARIO, read, {}, ())


def test_gains_replace_those_into_the_node_and_demands_those_from_it():
    report = {"gains": [{"from": "a", "gain_db": -99}], "demands": [{"to": "d", "megabits": 1}]}
    merged = applied(Reports(), b=report, c={"flows": traffic(("c", "a", 2))})
    assert {(*g.pair, g.channel): (g.gain_db, g.usable) for g in merged.gains} == {
        ("a", "b", None): (-99, True),
        ("a", "b", 0): (-99, False),
        ("a", "b", 1): (-99, True),
        ("b", "a", None): (-92, True),
    }
    assert {d.pair: d.megabits for d in merged.demands} == {
        ("a", "b"): 12,
        ("c", "d"): 14,
        ("b", "d"): 1,
    }
    assert [(*f.pair, f.megabits) for f in merged.flows] == [("c", "a", 2)]
    assert applied(Reports(), a={}) == SCENARIO


@pytest.mark.parametrize(
    ("report", "why"),
    [
        ({"gains": [{"from": "c", "to": "d", "gain_db": -50}]}, "speaks only for itself"),
        ({"demands": traffic(("b", "a", 1))}, "speaks only for itself"),
        (
            {"gains": [{"from": "b", "gain_db": 0}]},
            'gains[0]: a gain of 0 dB from "b" is impossible',
        ),
        ({"gains": [{"from": "b", "gain_db": -30}]}, "impossible over 110 m"),
        ({"gains": [{"from": "b", "gain_db": 500}]}, "<= 100"),
        ({"gains": [{"from": "b", "gain_db": -50}] * 2}, "repeats"),
        ({"demands": [{"to": "c", "megabits": 1}]}, "beyond range_m"),
        ({"deadline_s": 1}, "unknown key"),
        ({"gains": 3}, "expected a list"),
        ([], "table of keys"),
    ],
)
def test_a_wrong_report_is_refused_and_the_last_good_one_stays(report, why):
    reports, other = Reports(), {"demands": [{"to": "d", "megabits": 5}]}
    good = applied(reports, a={"demands": [{"to": "b", "megabits": 3}]}, c=other)
    assert [applied(reports, a=report, c=other) for _ in range(2)] == [good, good]
    assert ([*reports.complaints], why in reports.complaints["a"]) == (["a"], True)


def test_a_row_about_a_node_that_has_gone_is_dropped_alone():
    reports, rows = Reports(), [{"from": "z", "gain_db": -80}, {"from": "d", "gain_db": -99}]
    merged = applied(reports, c={"gains": rows, "demands": [{"to": "z", "megabits": 1}]})
    assert [(*g.pair, g.gain_db) for g in merged.gains if g.target == "c"] == [("d", "c", -99)]
    assert [d for d in merged.demands if d.source == "c"] == []
    assert 'no node "z"' in reports.complaints["c"]


def believed(readings):
    reports = Reports()
    merged = (applied(reports, c={"gains": [{"from": "d", "gain_db": x}]}) for x in readings)
    return [scenario.gains[0].gain_db for scenario in merged]


def test_real_changes_are_believed_as_they_are():
    readings = [-90, -90.5, -91, -97, -200, -90, -90, -89.8]
    assert believed(readings) == readings


@pytest.mark.parametrize("deviation_db", [0.1, 1, 2])
def test_jitter_seldom_moves_a_gain_in_use_and_a_failure_does_at_once(deviation_db):
    rng, estimate, planned = random.Random(1), Estimate(-90, jump=6), [-90]
    for _ in range(400):
        estimate.take(rng.gauss(-90, deviation_db))
        if (belief := estimate.belief(used_at=planned[-1])) < planned[-1]:
            planned.append(belief)
    assert estimate.deviation == pytest.approx(deviation_db * math.sqrt(4 / 3), rel=0.35)
    assert (len(planned) <= 8, planned[-1] > -90 - 6 * deviation_db) == (True, True)
    estimate.take(-120)
    assert estimate.belief(used_at=planned[-1], slack=3) < -120


def test_a_gain_in_use_is_kept_where_it_would_not_be_taken_anew():
    estimate = Estimate(-90, jump=6)
    for reading in [-90, -91] * 20:
        estimate.take(reading)
    new, band = estimate.belief(), 0.6 * estimate.deviation
    assert new == pytest.approx(estimate.level - 2 * estimate.deviation)
    assert estimate.belief(used_at=new + 0.9 * band) == new + 0.9 * band
    assert estimate.belief(used_at=new + 1.1 * band) == new
    assert estimate.belief(covered=3) == estimate.level


def test_traffic_that_jitters_is_held_just_above():
    reports, sizes = Reports(), [5, 5.1, 5.02, 5.08, 4.99, 5.1, 5.05, 5.01, 5.07, 7]
    merged = [applied(reports, c={"demands": [{"to": "d", "megabits": x}]}) for x in sizes]
    held = [scenario.demands[0].megabits for scenario in merged]
    assert 5.1 <= min(held[4:-1]) <= max(held[4:-1]) < 5.25
    assert max(held[5:-1]) <= held[4]
    assert 7 <= held[-1] < 7.3


def test_no_id_leaves_the_folder_or_shares_one(tmp_path):
    ids = ["..", ".", "../x", "/etc", "a/b", "a%2Fb", "%2E", "é" * 200, "é" * 199, "-r", "a b"]
    for node in ids:
        assert (
            attend(
                folder_of(tmp_path, f"{node}/0"), Visit(Timetable(node.encode(), b""), "switch")
            ).fault
            == ""
        )
    assert sorted(path.read_text() for path in tmp_path.glob("*/timetable.csv")) == sorted(ids)
    assert file_name("n1.lab") == "n1.lab"


def test_the_agent_passes_on_only_what_is_new_and_small(tmp_path):
    path, none = tmp_path / "report.json", Visit(known=hashlib.sha256(b"").digest())
    assert attend(tmp_path, none).report is None
    path.write_text("{}")
    assert (attend(tmp_path, none).report, attend(tmp_path, Visit(OLD)).report) == (b"{}", None)
    path.write_bytes(b" " * (MAX_REPORT_BYTES + 1))
    assert "limit of 256 KiB" in attend(tmp_path, none).report_fault
    path.unlink()
    os.mkfifo(path)
    assert "is not a file" in attend(tmp_path, none).report_fault
    assert "Not a directory" in attend(tmp_path / "next.csv" / "x", Visit(OLD)).fault


def test_a_stored_timetable_waits_for_the_word(tmp_path):
    steps = [Visit(OLD, "switch"), Visit(NEW), Visit(then="switch"), Visit(then="switch")]
    holds = [attend(tmp_path, visit).holds for visit in (*steps, Visit(OLD, "discard"))]
    assert holds == [OLD.digest, OLD.digest, *[NEW.digest] * 3]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["timetable.csv", "timetable.json"]


def test_a_node_that_cannot_store_gives_up_its_old_timetable_only_at_the_switch(tmp_path):
    attend(tmp_path, Visit(OLD, "switch"))
    (tmp_path / "next.json").mkdir()
    first, second = (attend(tmp_path, Visit(NEW, then)) for then in ("wait", "switch"))
    assert (bool(first.fault), first.holds, bool(second.fault)) == (True, OLD.digest, True)
    assert [path.name for path in tmp_path.iterdir()] == ["next.json"]


@pytest.mark.parametrize("key", ["flows", "demands"])
def test_traffic_with_the_same_ends_has_a_belief_for_each_row(key):
    reports, rng = Reports(), random.Random(1)
    for _ in range(30):
        rows = traffic(("a", "b", rng.uniform(0.099, 0.101)), ("a", "b", rng.uniform(9.9, 10.1)))
        believed = getattr(applied(reports, a={key: rows}), key)
    assert [row.megabits for row in believed[:2]] == pytest.approx([0.1, 10], rel=0.05)
