import hashlib
import json
import os

import pytest
from networks import square, traffic

from dafee.common import load_scenario
from dafee.common.files import file_name
from dafee.common.messages import MAX_REPORT_BYTES, Visit
from dafee.deploy.node_reports import Reports
from dafee.radio_agent.node_folder import attend, folder_of

GAINS = [
    {"from": "a", "to": "b", "channel": 0, "gain_db": -90, "usable": False},
    {"from": "a", "to": "b", "channel": 1, "gain_db": -91},
    {"from": "b", "to": "a", "gain_db": -92},
]
SCENARIO = load_scenario(square(gains=GAINS))


def applied(reports, **written):
    return reports.applied_to(
        SCENARIO, {node: json.dumps(data).encode() for node, data in written.items()}
    )


def test_gains_replace_those_into_the_node_and_demands_those_from_it():
    report = {"gains": [{"from": "a", "gain_db": -99}], "demands": [{"to": "d", "megabits": 1}]}
    merged = applied(Reports(pytest.fail), b=report, c={"flows": traffic(("c", "a", 2))})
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
    assert applied(Reports(pytest.fail), a={}) == SCENARIO


@pytest.mark.parametrize(
    ("report", "why"),
    [
        ({"gains": [{"from": "c", "to": "d", "gain_db": -50}]}, "speaks only for itself"),
        ({"demands": traffic(("b", "a", 1))}, "speaks only for itself"),
        ({"gains": [{"from": "z", "gain_db": -50}]}, 'gains[0]: unknown node "z"'),
        ({"gains": [{"from": "b", "gain_db": 500}]}, "<= 100"),
        ({"gains": [{"from": "b", "gain_db": -50}] * 2}, "repeats"),
        ({"demands": [{"to": "c", "megabits": 1}]}, "beyond range_m"),
        ({"deadline_s": 1}, "unknown key"),
        ({"gains": 3}, "expected a list"),
        ([], "table of keys"),
    ],
)
def test_a_wrong_report_is_refused_once_and_the_last_good_one_stays(report, why):
    warnings, other = [], {"demands": [{"to": "d", "megabits": 5}]}
    reports = Reports(warnings.append)
    good = applied(reports, a={"demands": [{"to": "b", "megabits": 3}]}, c=other)
    assert [applied(reports, a=report, c=other) for _ in range(2)] == [good, good]
    assert (len(warnings), why in warnings[0], '"a"' in warnings[0]) == (1, True, True)


def test_no_id_leaves_the_folder_or_shares_one(tmp_path):
    ids = ["..", ".", "../x", "/etc", "a/b", "a%2Fb", "%2E", "é" * 200, "é" * 199, "-r", "a b"]
    for node in ids:
        assert attend(folder_of(tmp_path, f"{node}/0"), Visit(node.encode())).fault == ""
    assert sorted(path.read_text() for path in tmp_path.glob("*/timetable.csv")) == sorted(ids)
    assert file_name("n1.lab") == "n1.lab"


def test_the_agent_passes_on_only_what_is_new_and_small(tmp_path):
    path, none = tmp_path / "report.json", Visit(known=hashlib.sha256(b"").digest())
    assert attend(tmp_path, none).report is None
    path.write_text("{}")
    assert (attend(tmp_path, none).report, attend(tmp_path, Visit(b"x")).report) == (b"{}", None)
    path.write_bytes(b" " * (MAX_REPORT_BYTES + 1))
    assert "limit of 256 KiB" in attend(tmp_path, none).fault
    path.unlink()
    os.mkfifo(path)
    assert "is not a file" in attend(tmp_path, none).fault
    assert "Not a directory" in attend(tmp_path / "timetable.csv" / "x", Visit(b"")).fault
