import gzip
import json
import signal

import numpy as np
import pytest
from msgspec import to_builtins
from networks import cells, sensor_chain, sensor_field, square, traffic, write
from processes import alive, dafee, descendants, start, wait_until

from dafee.common import InputError, load_scenario, load_schedule, verify
from dafee.workbench.emulation import emulate
from dafee.workbench.emulation.moments import air_of, moments
from dafee.workbench.emulation.sensing import Sensing
from dafee.workbench.emulation.world import load_world

FIELD = load_scenario(sensor_field(margin_db=2, range_m=None))
CHAIN = load_scenario(sensor_chain())
PACKET = 116 * 8e-6
OUTAGE = [{"at_s": 50, "node": "b1", "up": False}, {"at_s": 90, "node": "b1", "up": True}]


def world(steps=12, **keys):
    return {"format": 1, "duration_s": 10 * steps, "step_s": 10} | keys


def drifting(steps=12, **keys):
    shadowing = {"deviation_db": 4, "memory_s": 360}
    return world(steps, shadowing=shadowing, measurement_noise_db=0.7, **keys)


def timeline(scenario, happenings, **options):
    steps = []
    emulate(scenario, happenings, on_step=steps.append, **{"in_process": True} | options)
    return steps


def plan_in(folder, number):
    plan = folder / "plans" / f"{number:06}"
    return load_scenario(plan / "scenario.json"), load_schedule(plan / "schedule.json")


def test_processes_give_the_same_timeline_and_every_plan_is_valid(tmp_path):
    net, day = write(tmp_path / "net.json", to_builtins(FIELD)), drifting(events=OUTAGE)
    done = dafee("emulate", net, write(tmp_path / "day.json", day), "--out", tmp_path / "real")
    assert (done.returncode, done.stderr) == (0, "")
    steps = timeline(FIELD, day, out=tmp_path / "calls")
    stored = [(tmp_path / name / "timeline.jsonl").read_text() for name in ("real", "calls")]
    assert stored[0] == stored[1]
    share = sum(s.delivered_megabits for s in steps) / sum(s.sent_megabits for s in steps)
    assert f"Delivered   {share:.2%}" in done.stdout
    old = None
    for step in steps:
        scenario, schedule = plan_in(tmp_path / "real", step.plan)
        verify(scenario, schedule)
        new = cells(scenario, schedule)
        assert step.changed_share == pytest.approx(len(new - (old or new)) / len(new))
        assert ("b1/0" in schedule.lost_radios) == (50 < step.time_s <= 90)
        old = new
    assert len({step.plan for step in steps}) > 3


def test_without_timing_a_step_is_scored_under_the_truth():
    """The chain's one flow has no other way. Its hops have under 3 dB to spare."""
    events = [
        {"at_s": 10, "from": "c", "to": "b", "change_db": -10},
        {"at_s": 20, "from": "c", "to": "b", "change_db": 10},
        {"at_s": 20, "from": "b", "to": "c", "change_db": -50},
        {"at_s": 30, "node": "c", "up": False},
        {"at_s": 40, "node": "c", "up": True},
        {"at_s": 40, "traffic_factor": 0.5},
        {"at_s": 50, "traffic_factor": 2},
        {"at_s": 60, "node": "e", "up": False},
    ]
    steps = timeline(sensor_chain(timing=None), world(7, events=events), policy="fixed")
    packets = [(s.offered_megabits / PACKET, s.delivered_megabits / PACKET) for s in steps]
    expected = [(12, 12), (12, 0), (12, 12), (12, 0), (6, 6), (24, 12), (0, 0)]
    assert np.array(packets) == pytest.approx(np.array(expected))
    assert [s.energy_j / steps[0].energy_j for s in steps] == pytest.approx(
        [1, 1, 1, 0.75, 1, 1, 0.75]
    )
    assert (steps[1].failing, steps[3].down) == ([("c", "b", 0)], ["c"])


def test_the_watch_learns_one_step_late_and_the_oracle_at_once():
    events = [{"at_s": 20, "from": "a", "to": "b", "change_db": -6}]
    events.append({"at_s": 50, "traffic_factor": 1.5})
    scenario = load_scenario(square(deadline_s=1, demands=traffic(("a", "b", 12))))
    shares = {
        policy: [
            round(step.delivered_share, 3)
            for step in timeline(scenario, world(7, events=events), policy=policy)
        ]
        for policy in ("steady", "oracle", "fixed")
    }
    assert shares == {
        "steady": [1, 1, 0, 1, 1, 0.667, 1],
        "oracle": [1] * 7,
        "fixed": [1, 1, 0, 0, 0, 0, 0],
    }


def test_the_summary_says_why_traffic_was_lost(tmp_path):
    """Of 12 + 12 + 18 Mbit, the weak link loses 12 in step 1, and 6 are new in step 2."""
    events = [{"at_s": 10, "from": "a", "to": "b", "change_db": -6}]
    events.append({"at_s": 20, "traffic_factor": 1.5})
    net = write(tmp_path / "net.json", square(deadline_s=1, demands=traffic(("a", "b", 12))))
    day = write(tmp_path / "day.json", world(3, events=events))
    said = dafee("emulate", net, day, "--in-process", "--out", tmp_path / "out").stdout
    assert f"Failed      {12 / 42:.2%}" in said
    assert f"Left out    {6 / 42:.2%}" in said


@pytest.mark.parametrize("kind", ["trace", "event"])
def test_worlds_that_differ_from_step_k_give_the_same_plans_up_to_step_k(tmp_path, kind):
    k, plans = 6, []
    for name, change_db in (("calm", 0), ("rough", -30)):
        if kind == "trace":
            rows = [
                f"{10 * step},{source},a0,{-80 + step % 3 + change_db * (step >= k)}"
                for step in range(9)
                for source in ("a1", "b0")
            ]
            (tmp_path / "t.csv").write_text("\n".join(["time_s,from,to,gain_db", *rows]))
            day = world(9, trace=str(tmp_path / "t.csv"), measurement_noise_db=0.7)
        else:
            fade = {"at_s": 10 * k, "to": "a0", "change_db": change_db}
            day = drifting(9, events=[fade | {"from": source} for source in ("a1", "b0")])
        steps = timeline(FIELD, day, out=tmp_path / name)
        plans.append([plan_in(tmp_path / name, step.plan) for step in steps])
    same = [ours == theirs for ours, theirs in zip(*plans, strict=True)]
    assert same == [True] * (k + 1) + [False] * 2
    assert plans[0][0][0] == FIELD


def test_following_the_reports_beats_the_first_plan(dafee_emulate):
    """With a radio that has no more room than its rate table says."""
    strict = sensor_field(margin_db=2, range_m=None, bandwidth_mhz=3)
    steady, fixed = (
        dafee_emulate(strict, drifting(50), policy=policy, in_process=True)
        for policy in ("steady", "fixed")
    )
    assert fixed.delivered_share < 0.9 < 0.97 < steady.delivered_share
    assert (fixed.plans, steady.changed_share < 0.3) == (1, True)


def test_shadowing_and_measurements_have_the_stated_statistics():
    day = load_world(
        world(1500, shadowing={"deviation_db": 3, "memory_s": 20}, measurement_noise_db=1), CHAIN
    )
    sensing, true, errors = Sensing(CHAIN, 1, seed=0), [], []
    for moment in moments(CHAIN, day, seed=0):
        true.append(moment.air.gain_db[0, 0, 1])
        rows = json.loads(sensing.reports(moment, {})["b"])["gains"]
        errors += [row["gain_db"] - true[-1] for row in rows if row["from"] == "a"]
    offsets = np.array(true) - air_of(CHAIN).gain_db[0, 0, 1]
    assert (offsets[0], offsets.std()) == (0, pytest.approx(3, rel=0.1))
    assert np.corrcoef(offsets[1:], offsets[:-1])[0, 1] == pytest.approx(np.exp(-0.5), abs=0.06)
    assert np.median(np.abs(errors)) == pytest.approx(0.6745, rel=0.15)


def test_an_interrupted_emulation_leaves_no_process_and_resumes(tmp_path):
    net, out = write(tmp_path / "net.json", to_builtins(FIELD)), tmp_path / "out"
    command = ["emulate", net, write(tmp_path / "day.json", drifting(40)), "--out", out]
    process, path = start(*command, "--seed", 3), out / "timeline.jsonl"
    wait_until(lambda: path.exists() and path.read_text().count("\n") >= 3)
    agents = descendants(process.pid)
    process.send_signal(signal.SIGINT)
    assert "--resume" in process.communicate(timeout=60)[0]
    assert (process.returncode, len(agents) >= 12, alive(agents)) == (130, True, [])
    before = path.read_text()
    path.write_text(before + '{"time_s":')
    assert "--resume" in dafee(*command).stderr
    assert "another policy" in dafee(*command, "--resume", "--policy", "fixed").stderr
    assert dafee(*command, "--resume", "--in-process").returncode == 0
    timeline(FIELD, drifting(40), out=tmp_path / "whole", seed=3)
    assert path.read_text().startswith(before)
    for name in ("timeline.jsonl", "summary.json"):
        assert (out / name).read_text() == (tmp_path / "whole" / name).read_text()


K7 = """{"location": "made up", "txpower": 3}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2024-01-01 00:00:05,x,a,11,-50,1,100
2024-01-01 00:00:15,b,a,11,-70,1,100
2024-01-01 00:00:15,b,a,26,-40,1,100
2024-01-01 00:00:30,b,a,11,-77,1,100
"""
TABLE = "\ufeffTime_s;From;To;Channel;Gain_dB\r\n10;b;a;11;-73,0\r\n25;b;a;11;-80,0\r\n\r\n"


@pytest.mark.parametrize(("name", "text"), [("t.k7.gz", K7), ("t.csv", TABLE)], ids=["k7", "csv"])
def test_a_row_of_a_trace_holds_until_the_next(tmp_path, name, text):
    (tmp_path / name).write_bytes((gzip.compress if "gz" in name else bytes)(text.encode()))
    day = load_world(write(tmp_path / "day.json", world(4, trace=name)), CHAIN)
    true = np.array([moment.air.gain_db[:, 1, 0] for moment in moments(CHAIN, day, 0)])
    first = air_of(CHAIN).gain_db[0, 1, 0]
    assert true == pytest.approx(np.array([[gain, first] for gain in (first, -73, -73, -80)]))


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"events": [{"at_s": 1, "node": "z", "up": True}]}, 'no node "z"'),
        ({"events": OUTAGE[::-1]}, "runs backwards"),
        ({"events": [{"at_s": 1, "node": "a0"}]}, "give node and up"),
        ({"events": [{"at_s": -1, "traffic_factor": 1}]}, "at_s"),
        ({"step_s": 1e-3}, "limit of 100,000"),
        ({"duration_s": -5}, "duration_s"),
        ({"wind": 3}, "unknown key"),
        ({"trace": "time_s,from,to,gain_db\n0,a0,z,-70"}, 'no node "z"'),
        ({"trace": "time_s,from,to,gain_db\n9,a0,a1,-70\n8,a0,a1,-70"}, "runs backwards"),
        ({"trace": "from,to,gain_db\na0,a1,-70"}, "columns time_s"),
    ],
)
def test_a_wrong_world_is_refused_before_anything_is_written(tmp_path, keys, why):
    if "trace" in keys:
        (tmp_path / "t.csv").write_text(keys["trace"])
        keys = {"trace": "t.csv"}
    with pytest.raises(InputError, match=why):
        emulate(FIELD, write(tmp_path / "day.json", world() | keys), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_nobody_elses_timeline_is_replaced(tmp_path):
    (tmp_path / "timeline.jsonl").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        emulate(FIELD, world(), out=tmp_path, resume=True)
    assert (tmp_path / "timeline.jsonl").read_text() == "mine"
