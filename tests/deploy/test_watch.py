"""`--watch` from the outside."""

import json
import shutil
from pathlib import Path

import pytest
from networks import cells, sensor_field, square, traffic, wifi_chain, write
from processes import (
    alive,
    dafee,
    descendants,
    held,
    iterations,
    kill_for_good,
    start,
    timetable,
    wait_until,
    watching,
)

from dafee.common import load_scenario, load_schedule, verify
from dafee.common.formats.documents import to_json
from dafee.workbench.generate import generate


def in_force(out):
    out = (out / "current").resolve()
    scenario, schedule = load_scenario(out / "scenario.json"), load_schedule(out / "schedule.json")
    verify(scenario, schedule)
    return scenario, schedule


def plans_at_the_nodes(folder):
    return {row["plan"] for node in (folder / "nodes").iterdir() for row in timetable(node)}


def kept(out):
    return sorted(int(path.name) for path in (out / "plans").iterdir())


def test_changes_good_and_bad(tmp_path):
    net, out = write(tmp_path / "net.json", square()), tmp_path / "out"
    process = start("run", net, "--out", out, "--watch", "--keep", 2)
    with watching(process) as hear:
        hear("Plan 1 is in force")
        pids = descendants(process.pid)
        for step in range(20):
            write(net, square(deadline_s=0.2 - step / 1000))
        assert "Warning" not in hear("Plan 2 is in force")
        assert (in_force(out)[0], plans_at_the_nodes(out)) == (load_scenario(net), {"2"})

        net.write_text(net.read_text()[:200])
        assert "plan 2 stays in force" in hear("not valid JSON")
        net.unlink()
        hear("No such file")
        write(net, square(gains=[{"from": "a", "to": "b", "gain_db": -90, "usable": False}]))
        assert '12 Mbit "a" -> "b" (no working link' in hear("Plan 3 is in force")
        write(net, square(deadline_s=0.05))
        assert "more than fits" in hear("Plan 4 is in force")
        scenario, schedule = in_force(out)
        lacking = sum(row.megabits for row in schedule.unserved)
        assert (scenario.megabits + lacking, 0 < lacking < 32) == (pytest.approx(39), True)
        assert (kept(out)[:2], descendants(process.pid)) == ([3, 4], pids)

        write(net, square())
        assert "unserved" not in hear("Plan 5 is in force") or "unserved" not in hear("Plan 6 is")
        last = int((out / "current").resolve().name)
        write(out / "nodes/b/report.json", {"demands": traffic(("a", "b", 1))})
        hear("speaks only for itself")
        write(out / "nodes/b/report.json", {"gains": [{"from": "a", "gain_db": -104}]})
        hear(f"Plan {last + 1} is in force")
        scenario, schedule = in_force(out)
        assert [(*gain.pair, gain.gain_db) for gain in scenario.gains] == [("a", "b", -104)]
        sends = [row for row in timetable(out / "nodes/a") if row["action"] == "send"]
        assert sum(float(row["mbps"]) * float(row["duration_s"]) for row in sends) >= 12 - 1e-5
        assert len(sends) == sum(t.source == "a" for s in schedule.slots for t in s.transmissions)
        assert "another controller" in dafee("run", net, "--out", out, "--watch", "--resume").stderr
    assert (process.returncode, alive(pids)) == (130, [])
    assert "add --resume" in dafee("run", net, "--out", out, "--watch").stderr
    assert "add --watch" in dafee("run", net, "--out", out, "--overwrite").stderr
    assert "would replace this" in dafee("run", net, "--out", out / "current", "--watch").stderr
    assert dafee("run", tmp_path / "typo", "--out", out, "--watch", "--overwrite").returncode == 2
    assert (
        "would delete"
        in dafee("run", net, "--out", out, "--watch", "--overwrite", "--from", out).stderr
    )
    assert (dafee("report", out).returncode, kept(out)) == (0, [last, last + 1])
    with watching(start("run", net, "--out", out, "--watch", "--overwrite")) as hear:
        hear("Plan 1 is in force")


def test_nodes_come_and_go_and_a_radio_is_lost(tmp_path):
    small = square(nodes=square()["nodes"][:3], demands=traffic(("a", "b", 12), ("b", "c", 4)))
    net, out = write(tmp_path / "net.json", small), tmp_path / "out"
    process = start("run", net, "--out", out, "--watch")
    with watching(process) as hear:
        hear("Plan 1 is in force")
        pids = descendants(process.pid)
        write(net, square())
        hear("Plan 2 is in force")
        assert (alive(pids), len(descendants(process.pid))) == (pids, len(pids) + 2)
        assert "receive" in {row["action"] for row in timetable(out / "nodes/d")}
        write(net, small)
        hear("Plan 3 is in force")
        assert [(row["plan"], row["action"]) for row in timetable(out / "nodes/d")] == [
            ("3", "idle")
        ]
        kill_for_good(process, hear, 0)
        assert "without a/0" in hear("Plan 4 is in force")
        assert (in_force(out)[1].lost_radios, plans_at_the_nodes(out)) == (("a/0",), {"4"})


def test_a_crash_between_plans_and_one_in_a_search(tmp_path):
    net, out = tmp_path / "net.json", tmp_path / "out"
    net.write_bytes(to_json(generate(10, 3)))
    command = ("run", net, "--out", out, "--watch", "--resume")
    process = start(*command, "--gap", 0, "--no-certify", "--max-rounds", 9999, "--keep-within", 0)
    with watching(process) as hear:
        wait_until(lambda: (out / "plans/000001/checkpoint.bin").exists())
        process.kill()
    assert not (out / "schedule.json").exists()
    process = start(*command, "--max-rounds", 20)
    with watching(process) as hear:
        hear("Plan 1 is in force")
        write(out / "nodes" / generate(10, 3).nodes[0].id / "report.json", {"demands": []})
        hear("Plan 2 is in force")
        process.kill()
    assert iterations(out / "plans/000001") > 1
    good, _ = net.read_text(), net.write_text("{")
    for path in out.glob("nodes/*/timetable.csv"):
        path.unlink()
    with watching(start(*command)) as hear:
        hear("plan 2 stays in force")
        wait_until(lambda: len([*out.glob("nodes/*/timetable.csv")]) == 10)
        assert plans_at_the_nodes(out) == {"2"}
        net.write_text(good.replace('"noise_dbm": -95', '"noise_dbm": -96'))
        assert "after 20 rounds" in hear("Plan 3 is in force")
        assert in_force(out)[0].noise_dbm == -96
        assert len(in_force(out)[0].demands) < len(load_scenario(net).demands)


def test_agents_started_by_hand_stay_up(tmp_path):
    net, out, home = write(tmp_path / "net.json", square()), tmp_path / "out", tmp_path / "home"
    with watching(start("controller", net, "--out", out, "--watch")) as hear:
        hear("Waiting")
        with watching(start("agent", *out.glob("tickets/*"), "--folder", home)):
            hear("Plan 1 is in force")
            write(home / "nodes/c/report.json", {"demands": [{"to": "d", "megabits": 7}]})
            hear("Plan 2 is in force")
            assert (in_force(out)[0].megabits, plans_at_the_nodes(home)) == (32, {"2"})
            nodes = [*square()["nodes"], {"id": "e", "x_m": 0, "y_m": 50}]
            write(net, square(nodes=nodes, deadline_s=0.2, flows=traffic(("e", "a", 1))))
            hear('"e" is down')
            with watching(start("agent", out / "tickets/e.json", "--folder", home)):
                wait_until(lambda: in_force(out)[0].megabits == 33)


def test_a_plain_run_leaves_each_node_its_timetable(tmp_path):
    assert dafee("run", write(tmp_path / "net.json", square()), "--out", tmp_path).returncode == 0
    assert (len([*tmp_path.glob("nodes/*/timetable.csv")]), plans_at_the_nodes(tmp_path)) == (
        4,
        {"1"},
    )


def test_a_stored_watch_in_whole_slots_goes_on_with_its_reports(tmp_path):
    stored = Path(__file__).parents[1] / "stored/0.3.0-watch"
    out = shutil.copytree(stored, tmp_path / "out", symlinks=True)
    net = write(tmp_path / "net.json", wifi_chain(deadline_s=0.06))
    with watching(start("run", net, "--out", out, "--watch", "--resume")) as hear:
        hear("Plan 3 is in force")
    scenario = in_force(out)[0]
    assert (scenario.deadline_s, scenario.megabits, plans_at_the_nodes(out)) == (0.06, 0.5, {"3"})


def test_a_stored_watch_goes_on(tmp_path):
    stored = Path(__file__).parents[1] / "stored/format-1-watch"
    out = shutil.copytree(stored, tmp_path / "out", symlinks=True)
    net = write(tmp_path / "net.json", square(deadline_s=0.19))
    with watching(start("run", net, "--out", out, "--watch", "--resume")) as hear:
        hear("Plan 2 is in force")
    assert (in_force(out)[0].deadline_s, kept(out)) == (0.19, [1, 2])


def test_a_stored_plan_that_is_invalid_reaches_no_node(tmp_path):
    out = shutil.copytree(
        Path(__file__).parents[1] / "stored/format-1-watch", tmp_path / "out", symlinks=True
    )
    stored = json.loads((out / "scenario.json").read_text())
    net = write(tmp_path / "net.json", stored | {"margin_db": 0.2})
    shutil.copy(net, out / "current/scenario.json")
    with watching(start("run", net, "--out", out, "--watch", "--resume")) as hear:
        assert "plan 1 is invalid" in hear("Plan 2 is in force")
    assert (in_force(out)[0].margin_db, plans_at_the_nodes(out)) == (0.2, {"2"})


PACKET = 116 * 8e-6


@pytest.fixture
def field(tmp_path):
    """A watch whose first plan is in force."""
    net, out = write(tmp_path / "net.json", sensor_field()), tmp_path / "out"
    process = start("run", net, "--out", out, "--watch")
    with watching(process) as hear:
        hear("Plan 1 is in force")
        yield process, hear, net, out


def ask(out, node, packets):
    write(
        out / "nodes" / node / "report.json",
        {"flows": [{"to": "a0", "megabits": packets * PACKET}]},
    )


def test_a_harmless_change_touches_no_node_and_a_small_one_few_cells(field):
    _, hear, net, out = field
    stamps = {path: path.stat().st_mtime_ns for path in out.glob("nodes/*/*")}
    old, first = cells(*in_force(out)), held(out / "nodes/a0")
    write(out / "nodes/d2/report.json", {"gains": [{"from": "a0", "gain_db": -120}]})
    hear("Plan 1 still holds")
    write(net, sensor_field(name="other"))
    hear("Plan 1 still holds")
    assert ({path: path.stat().st_mtime_ns for path in stamps}, kept(out)) == (stamps, [1])

    ask(out, "d2", 3)
    hear("Plan 2 is in force")
    new = cells(*in_force(out))
    assert (old < new, in_force(out)[1].changed_share) == (True, pytest.approx(2 / len(new)))
    tables = [held(folder) for folder in (out / "nodes").iterdir()]
    [(plan, frame, start_s)] = {(one["plan"], one["from_frame"], one["from_s"]) for one in tables}
    assert (plan, start_s) == (2, pytest.approx(first["from_s"] + frame * 0.8, abs=1e-4))
    sent = [row for one in tables for row in one["rows"] if row["action"] == "send"]
    assert sum(row["slots"] for row in sent) == len(new)

    (out / "nodes/b1/timetable.csv").unlink()
    (out / "nodes/b2/timetable.json").write_text("{}")
    wait_until(lambda: timetable(out / "nodes/b1") and held(out / "nodes/b2") in tables)


def test_a_dead_sensor_and_a_greedy_one_hold_nobody_up(field):
    process, hear, _, out = field
    kill_for_good(process, hear, -1)
    assert '"d2" is down' in hear("Plan 2 is in force")
    ask(out, "c1", 500 / PACKET)
    hear("more than fits")
    ask(out, "b2", 3)
    wait_until(lambda: 3 * PACKET in [flow.megabits for flow in in_force(out)[0].flows])
    scenario, schedule = in_force(out)
    assert sorted(row.source for row in schedule.unserved) == ["c1", "d2"]
    assert scenario.megabits + sum(row.megabits for row in schedule.unserved) == pytest.approx(
        500 + 21 * PACKET
    )
    assert [flow.megabits > 10 * PACKET for flow in scenario.flows if flow.source == "c1"] == [True]
    ask(out, "c1", 4)
    wait_until(lambda: [row.source for row in in_force(out)[1].unserved] == ["d2"])


def test_a_node_that_cannot_store_is_planned_around_until_it_can(field):
    _, hear, _, out = field
    (out / "nodes/c1/next.json").mkdir()
    ask(out, "d2", 3)
    assert '"c1" cannot store a timetable' in hear("Plan 2 is in force")
    assert (plans_at_the_nodes(out), held(out / "nodes/c1")) == ({"2"}, None)
    assert not any("c1" in cell for cell in cells(*in_force(out)))
    (out / "nodes/c1/next.json").rmdir()
    assert "unserved" not in hear("Plan 3 is in force")
    assert {held(folder)["plan"] for folder in (out / "nodes").iterdir()} == {3}


def test_a_change_that_fails_for_a_passing_cause_is_tried_again(field):
    _, hear, _, out = field
    (out / "plans/000002").touch()
    ask(out, "d2", 3)
    hear("plan 1 stays in force")
    (out / "plans/000002").unlink()
    hear("Plan 2 is in force")


def test_with_the_sink_gone_the_plan_stays_and_the_watch_says_why(field):
    process, hear, _, _ = field
    kill_for_good(process, hear, 0)
    assert 'no traffic can be served: "a0" is down' in hear("plan 1 stays in force")


def test_ids_reach_the_nodes_exactly(tmp_path):
    data = json.loads(json.dumps(square()).replace('"a"', '"-a"').replace('"b"', '"é"'))
    assert dafee("run", write(tmp_path / "net.json", data), "--out", tmp_path).returncode == 0
    table = json.loads((tmp_path / "nodes/-a/timetable.json").read_text("utf-8"))
    assert (table["node"], {row["peer"] for row in table["rows"]}) == ("-a", {"é"})
