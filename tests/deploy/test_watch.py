"""`--watch` from the outside."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from networks import square, traffic, wifi_chain, write
from processes import alive, dafee, descendants, iterations, start, timetable, wait_until, watching

from dafee.common import load_scenario, load_schedule, verify
from dafee.common.documents import to_json
from dafee.workbench.generate import generate


def in_force(out):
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
        hear("cannot be carried")
        write(net, square(deadline_s=0.01))
        hear("plan 3 is infeasible")
        write(net, square(deadline_s=0.02))
        hear("plan 4 is infeasible")
        assert (in_force(out)[0].deadline_s, plans_at_the_nodes(out)) == (
            pytest.approx(0.181),
            {"2"},
        )
        assert (kept(out), descendants(process.pid)) == ([2, 4], pids)

        write(net, square())
        hear("Plan 5 is in force")
        write(out / "nodes/b/report.json", {"demands": traffic(("a", "b", 1))})
        hear("speaks only for itself")
        write(out / "nodes/b/report.json", {"gains": [{"from": "a", "gain_db": -104}]})
        hear("Plan 6 is in force")
        scenario, schedule = in_force(out)
        assert [(*gain.pair, gain.gain_db) for gain in scenario.gains] == [("a", "b", -104)]
        sends = [row for row in timetable(out / "nodes/a") if row["action"] == "send"]
        assert sum(float(row["mbps"]) * float(row["duration_s"]) for row in sends) >= 12 - 1e-5
        assert len(sends) == sum(t.source == "a" for s in schedule.slots for t in s.transmissions)
        assert "another controller" in dafee("run", net, "--out", out, "--watch", "--resume").stderr
    assert (process.returncode, alive(pids)) == (130, [])
    assert "add --resume" in dafee("run", net, "--out", out, "--watch").stderr
    assert "add --watch" in dafee("run", net, "--out", out, "--overwrite").stderr
    assert (
        "would replace this" in dafee("run", net, "--out", out / "plans/000006", "--watch").stderr
    )
    assert dafee("run", tmp_path / "typo", "--out", out, "--watch", "--overwrite").returncode == 2
    assert (
        "would delete"
        in dafee("run", net, "--out", out, "--watch", "--overwrite", "--from", out).stderr
    )
    assert (dafee("report", out).returncode, kept(out)) == (0, [5, 6])
    with watching(start("run", net, "--out", out, "--watch", "--overwrite")) as hear:
        hear("Plan 1 is in force")


def test_nodes_come_and_go_and_a_radio_is_lost(tmp_path):
    small = square(nodes=square()["nodes"][:3], demands=traffic(("a", "b", 12), ("b", "c", 4)))
    net, out = write(tmp_path / "net.json", small), tmp_path / "out"
    process = start("run", net, "--out", out, "--watch")
    with watching(process) as hear:
        hear("Plan 1 is in force")
        write(net, square())
        hear("Plan 2 is in force")
        assert "receive" in {row["action"] for row in timetable(out / "nodes/d")}
        write(net, small)
        hear("Plan 3 is in force")
        assert [(row["plan"], row["action"]) for row in timetable(out / "nodes/d")] == [
            ("3", "idle")
        ]
        supervisor, *agents = descendants(process.pid)
        victim = min(agents, key=lambda pid: (pid < supervisor, pid))  # the first to be forked
        others = set(agents) - {victim}
        for _ in range(5):
            os.kill(victim, signal.SIGKILL)
            hear("rejoined")
            [victim] = set(descendants(supervisor)) - others
        os.kill(victim, signal.SIGKILL)
        assert "without a/0" in hear("Plan 4 is in force")
        assert (in_force(out)[1].lost_radios, plans_at_the_nodes(out)) == (("a/0",), {"4"})


def test_a_crash_between_plans_and_one_in_a_search(tmp_path):
    net, out = tmp_path / "net.json", tmp_path / "out"
    net.write_bytes(to_json(generate(10, 3)))
    command = ("run", net, "--out", out, "--watch", "--resume")
    process = start(*command, "--gap", 0, "--no-certify", "--max-rounds", 9999)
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
