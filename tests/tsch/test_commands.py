"""TSCH from the import to the motes' firmware, and under a watch."""

import csv
import json
import shutil
import subprocess

import pytest
from networks import PACKET, mote_field, motes, square, write
from processes import dafee, start, watching

from dafee.common import InputError, load_scenario
from dafee.common.kinds.tsch.forecast import forecast_of
from dafee.deploy import solve
from dafee.workbench.emulation import emulate
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers import import_file

TRACE = """{"channels": [15, 20], "node_count": 4}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
""" + "".join(
    f"2020-01-01T0{hour}:00:00,{a},{b},{channel},-70,{pdr},100\n"
    for hour in range(4)
    for channel in (15, 20)
    for a, b, pdr in [(0, 1, 1), (1, 0, 1), (1, 2, 0.6), (2, 1, 0.9), (3, 0, 1)]
    if (a, b) != (1, 2) or hour < 3
)


def imported(tmp_path, text, **choices):
    (tmp_path / "net.txt").write_text(text)
    return import_file(tmp_path / "net.txt", Choices(**{"preset": "tsch"} | choices))


def test_a_trace_gives_ratios_in_which_a_missing_burst_is_lost(tmp_path):
    scenario, survey = imported(tmp_path, TRACE, sinks=(0,), period_s=60, delivery=0.99)
    ratios = {row.pair: row.pdr for row in scenario.gains if row.channel == 15 and row.usable}
    assert (ratios["1", "2"], ratios["2", "1"]) == (0.45, 0.9)
    assert {flow.source: flow.megabits for flow in scenario.flows} == {
        "1": PACKET / 4,
        "2": PACKET / 4,
    }
    assert (scenario.deadline_s, scenario.tsch.coordinator, scenario.tsch.delivery) == (
        15,
        "0",
        0.99,
    )
    assert 'no traffic for "3", which cannot reach the coordinator' in survey.report()
    assert [(row.dbm, row.draw_w) for row in scenario.power_table[::7]] == [
        (-25, 0.0255),
        (0, 0.0522),
    ]


def test_ratios_alone_and_positions_alone_will_do(tmp_path):
    table = "from,to,pdr (%)\na,b,90\nb,a,70\nb,c,100\nc,b,100\n"
    scenario = imported(tmp_path, table, gateways=("c",))[0]
    assert forecast_of(scenario, solve(scenario)).links["b", "a"].attempts == pytest.approx(
        1 / 0.63, 1e-3
    )
    scenario = imported(
        tmp_path, "id,x,y\na,1,1\nb,50,1\nc,100,1\n", sinks=("a",), max_power_dbm=-1, exponent=3
    )[0]
    assert ([hop.pair for hop in solve(scenario).routes if hop.flow], scenario.full_power_dbm) == (
        [("b", "a"), ("c", "b")],
        -1,
    )


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"preset": None, "period_s": 5}, "--period-s needs --preset tsch"),
        ({"deadline_factor": 2}, "--deadline-factor does not go with"),
        ({"channels": (1, 6)}, "channels 11 to 26"),
        ({"max_power_dbm": -40}, "goes down to -25"),
    ],
)
def test_options_that_do_not_fit(tmp_path, choices, words):
    with pytest.raises(InputError, match=words):
        imported(tmp_path, "id,x,y\na,1,1\nb,30,1\n", sinks=("a",), **choices)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tsch")
    hostile = '*/ #error "\\??/'
    data = json.loads(json.dumps(mote_field()).replace('"3-2"', json.dumps(hostile)))
    done = dafee("solve", write(folder / "net.json", data), "--out", folder / "run")
    assert (done.returncode, "of the packets are expected to arrive" in done.stdout) == (0, True)
    for format, out in (("tsch", "plan.json"), ("timetable", "rows.csv"), ("contiki-ng", "c")):
        assert dafee("export", "run", "--format", format, "--out", out, cwd=folder).returncode == 0
    return folder


def test_the_plan_and_the_timetable_say_the_same(run):
    plan = json.loads((run / "plan.json").read_text())
    assert (plan["slotframe"], plan["hopping"], plan["coordinator"]) == (
        1499,
        [15, 20, 25, 11],
        "0-0",
    )
    assert plan["forecast"]["delivered_share"] > 0.999
    rows = [
        row
        for row in csv.DictReader((run / "rows.csv").read_text("utf-8-sig").splitlines())
        if row["action"] != "receive"
    ]
    listed = [
        (int(r["first_slot"]), int(r["channel_offset"]), r["node"], r["peer"] or None) for r in rows
    ]
    assert sorted(listed, key=str) == sorted(
        (tuple(cell.values()) for cell in plan["cells"]), key=str
    )
    assert all(
        int(r["channel"]) == plan["hopping"][(slot + offset) % 4]
        for r, (slot, offset, *_) in zip(rows, listed, strict=True)
    )


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_tables_hold_the_plan(run):
    (run / "show.c").write_text("""
        #include <stdio.h>
        #include "c/dafee-plan.c"
        static const uint8_t addresses[][8] = {
        #include "c/dafee-addresses.h"
        };
        int main(void) {
          for(const struct dafee_cell *c = dafee_cells; c < dafee_cells + dafee_cell_count; c++)
            printf("%d %d %d %d\\n", c->slot, c->offset, addresses[c->from][7],
                   c->to == DAFEE_NOBODY ? 0 : addresses[c->to][7]);
        }""")
    subprocess.run(["cc", "-Wall", "-Werror", "show.c", "-o", "show"], cwd=run, check=True)
    shown = subprocess.run([run / "show"], capture_output=True, text=True, check=True).stdout
    plan = json.loads((run / "plan.json").read_text())
    mote = {None: 0} | {node["id"]: i for i, node in enumerate(plan["nodes"], 1)}
    cells = [(c["slot"], c["offset"], mote[c["from"]], mote[c["to"]]) for c in plan["cells"]]
    assert [tuple(map(int, line.split())) for line in shown.splitlines()] == cells
    most = max(sum(number in cell[2:] for cell in cells) for number in range(1, 13))
    assert f"TSCH_SCHEDULE_CONF_MAX_LINKS {most}\n" in (run / "c/dafee-conf.h").read_text()


def test_what_does_not_go_with_tsch(run, tmp_path):
    solve(load_scenario(square()), out=tmp_path, max_rounds=8)
    for command, words in [
        (f"export {tmp_path} --format tsch --out x.json", "--preset tsch"),
        ("export run --format contiki-ng --out c", "already exists"),
        ("export run --format contiki-ng --out net.json --overwrite", "writes a folder"),
        ("export run --format emane --out x.xml", "does not hop"),
        ("play run --out x.json", "contiki-ng"),
    ]:
        done = dafee(*command.split(), cwd=run)
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_watch_follows_reported_ratios(tmp_path):
    links = [("a", "b", -70, 1, 1), ("b", "s", -70, 1, 1), ("a", "s", -70, 1, 1)]
    net = write(tmp_path / "net.json", motes(links, [("a", "s", 1), ("b", "s", 1)]))

    def report(**row):
        write(tmp_path / "draft", {"gains": [{"from": "a", "gain_db": -70} | row]})
        (tmp_path / "draft").replace(tmp_path / "out/nodes/s/report.json")

    def next_hop():
        own = json.loads((tmp_path / "out/nodes/a/timetable.json").read_text())["tsch"]
        assert {cell["from"] for cell in own["cells"]} == {"a"}
        return own["nodes"][0]["next_hop"]

    with watching(start("run", net, "--out", tmp_path / "out", "--watch")) as hear:
        assert "gap" not in hear("Plan 1 is in force")
        assert next_hop() == {"s": "s"}
        report(pdr=0.9999)
        hear("Plan 1 still holds")
        report(pdr=0.2)
        hear("Plan 2 is in force")
        assert next_hop() == {"s": "b"}


def test_an_emulation_follows_a_trace_of_ratios_and_a_dead_relay(tmp_path):
    links = [(a, b, -70, 1, 1) for a, b in ("ab", "bs", "cs")] + [("a", "c", -70, 0.9, 1)]
    scenario = load_scenario(motes(links, [("a", "s", 1)]))
    (tmp_path / "trace.csv").write_text(
        "time_s,from,to,gain_db,pdr\n9000,a,b,,0\n27000,a,b,-70,1\n"
    )
    events = [{"at_s": 36_000, "node": "c", "up": False}]
    world = {
        "duration_s": 54_000,
        "step_s": 9000,
        "trace": str(tmp_path / "trace.csv"),
        "events": events,
    }
    shares = {}
    for policy in ("fixed", "steady"):
        emulate(scenario, world, out=tmp_path / policy, policy=policy)
        lines = map(json.loads, (tmp_path / policy / "timeline.jsonl").read_text().splitlines())
        shares[policy] = [round(line["delivered_megabits"] / PACKET, 1) for line in lines]
    assert shares["fixed"] == [1, 0, 0, 1, 1, 1]
    assert shares["steady"][:4] + shares["steady"][5:] == [1, 0, 1, 1, 1]
