"""A world's trace means what `import` takes it to mean."""

import json
import math
from pathlib import Path

import pytest
from msgspec import to_builtins

from dafee.common import load_scenario
from dafee.common.errors import InputError
from dafee.workbench.emulation.world import FILES_KEPT, Worlds, load_world
from dafee.workbench.importers import import_scenario

TRACES = Path(__file__).with_name("traces")
NET = load_scenario(TRACES / "net.toml")
SILENT = -1000
K7 = "{}\ndatetime,src,dst,channel,mean_rssi,pdr\n"


def world_of(path, scenario=NET, duration_s=40):
    return load_world({"duration_s": duration_s, "step_s": 10, "trace": str(path)}, scenario)


def history(world, pair="ba", figure="gain_db", channel=None):
    """(time, figure) of one link."""
    trace = world.trace
    rows = zip(trace.time_s, trace.link, getattr(trace, figure), strict=True)
    ours = [(t, value, trace.links[i]) for t, i, value in rows if trace.links[i][:2] == (*pair,)]
    return [(t, value) for t, value, link in ours if channel in (None, link[2])]


def scenario_of(path, **choices):
    """As it comes back from its file."""
    return load_scenario(to_builtins(import_scenario(path, tell=len, **choices)))


@pytest.fixture
def saved(tmp_path):
    def save(text, name="trace.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.fixture
def timed(saved):
    """The times of a trace with that header and those cells."""

    def times(header, *cells):
        rows = "".join(f"{cell}\tb\ta\t-70\n" for cell in cells)
        return world_of(saved(f"{header}\tfrom\tto\tgain\n{rows}")).trace.time_s.tolist()

    return times


@pytest.mark.parametrize(
    ("name", "later"),
    [
        ("00-control.csv", (20, -110)),
        ("01-clock-only.csv", (20, -110)),
        ("01-serial-dates.csv", (43_200, -120)),
        ("01-time-iso.csv", (20, -110)),
        ("01-time-unix-s.csv", (20, -110)),
        ("01-timestamp-unix-ms.csv", (20, -110)),
        ("02-below-the-floor.csv", (20, SILENT)),
        ("02-k7-link-lost.k7", (20, SILENT)),
        ("02-link-lost-250.csv", (20, SILENT)),
        ("02-link-lost-pdr0.csv", (20, SILENT)),
        ("03-node-neighbour.csv", (20, -110)),
        ("04-events.eel", (20, -110)),
    ],
)
def test_the_link_dies_halfway(name, later):
    found = history(world_of(TRACES / name))
    assert (found[0], found[-1]) == ((0, -70), later)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("t", "0", "20"),
        ("time_ms", "0", "20000"),
        ("Time (µs)", "0", "2e7"),
        ("millis", "0", "20000"),
        ("time", "0 s", "20000 ms"),
        ("time_s", "1700000000.25", "1700000020.25"),
        ("ts", "1700000000000000", "1700000020000000"),
        ("epoch", "1700000000123456789", "1700000020123456789"),
        ("timestamp_ms", "5000", "25000"),
        ("timestamp", "20240301235950", "20240302000010"),
        ("Date", "45355,5", "45355,50023148"),
        ("time", "23:59:50", "00:00:10"),
        ("time", "11:59:50 AM", "12:00:10 PM"),
        ("time", "59:50.0", "60:10.0"),
        ("time", "0 days 23:59:50", "1 day, 0:00:10"),
        ("time", "2024-03-31T01:59:50+01:00", "2024-03-31T03:00:10+02:00"),
        ("time", "2024/02/29 23:59:50 UTC", "2024/03/01 01:00:10 +0100"),
        ("time", "1.3.2024 23:59:50", "2.3.2024 0:00:10"),
        ("time", "3/12/2024 11:59:50 PM", "3/13/2024 12:00:10 AM"),
        ("time", "01/03/2024 12:00:00", "01/03/2024 12:00:20"),
        ("time", "Thu Feb 29 23:59:50 2024", "Fri Mar  1 00:00:10 2024"),
        ("time", "Mar  1 12:00:00", "Mar  1 12:00:20"),
        ("date\ttime", "29.02.2024\t23:59:50", "01.03.2024\t00:00:10"),
        ("T\ttimestamp", "-3\t1700000000", "21\t1700000020"),
        ("time", "1700000020", "1700000000"),
    ],
)
def test_twenty_seconds_in_any_form(timed, header, first, second):
    assert timed(header, first, second) == pytest.approx([0, 20], abs=1e-6)


@pytest.mark.parametrize(
    ("cells", "why"),
    [
        (("45355.0", "45355.5"), "in which unit"),
        (("0", "5e8"), "in which unit"),
        (("01/03/2024 12:00", "02/03/2024 12:00"), "the day or the month"),
        (("2024-03-01 12:00", "2024-13-41 12:00"), "line 3: time is .* not a time"),
        (("12:00:20", "12:00:00"), "runs backwards"),
        (("0", "soon"), "line 3"),
        (("0", ""), "line 3"),
        (("-5", "0"), "0 or more"),
        (("31", "50"), "no row of the trace applies: the first is at 31 s"),
    ],
)
def test_times_in_doubt_are_refused(timed, cells, why):
    with pytest.raises(InputError, match=why):
        timed("time", *cells)


def test_each_link_of_a_sorted_table_passes_midnight(saved):
    rows = (f"{t},{a},{b},-70\n" for a, b in ("ab", "ba") for t in ("08:00", "23:00", "07:00"))
    world = world_of(saved("time,from,to,gain\n" + "".join(rows)))
    assert history(world) == history(world, "ab") == [(0, -70), (54_000, -70), (82_800, -70)]


@pytest.mark.parametrize("mark", ["", "NA", "0", "-999", "-128", "127", "-inf", "< -100"])
def test_no_signal_is_silence(saved, mark):
    world = world_of(saved(f"time_s,from,to,rssi\n0,b,a,-70\n20,b,a,{mark}\n30,b,a,-72\n"))
    assert history(world) == [(0, -70), (20, SILENT), (30, -72)]


def test_a_trace_of_ratios_alone():
    path = TRACES / "03-pdr-only.csv"
    world = world_of(path, scenario_of(path, preset="tsch", sinks=["a"]))
    assert history(world, figure="pdr") == [(0, 0.95), (20, 0.1), (30, 0.95)]
    assert all(map(math.isnan, world.trace.gain_db))


def test_without_tsch_a_low_ratio_is_silence():
    assert history(world_of(TRACES / "03-pdr-only.csv"))[1:] == [(20, SILENT), (30, -70)]


def test_a_silence_ends_with_the_figures_from_before(saved):
    rows = "0,a,b,-60,90\n0,b,a,-65,80\n10,b,a,,0\n20,b,a,,70\n30,b,a,,0\n40,b,a,-66,\n"
    path = saved("time_s,from,to,gain,pdr\n" + rows)
    world = world_of(path, scenario_of(path, preset="tsch", sinks=["a"]))
    assert [db for _, db in history(world)] == [-65, SILENT, -65, SILENT, -66]
    assert [pdr for _, pdr in history(world, figure="pdr")] == pytest.approx([0.8, 0, 0.7, 0, 0.7])


@pytest.mark.parametrize(
    ("name", "choices", "last_db"),
    [
        ("05-rssi-power.csv", {"rssi_power_dbm": 0, "max_power_dbm": 20}, -75),
        ("05-rssi-power.csv", {"preset": "tsch", "max_power_dbm": 5}, -80),
        ("05-both-ways.csv", {"both_ways": True}, -130),
    ],
)
def test_the_scenario_remembers_the_power_and_the_way_back(name, choices, last_db):
    scenario = scenario_of(TRACES / name, demands=TRACES / "demand.csv", **choices)
    assert history(world_of(TRACES / name, scenario))[-1] == (20, last_db)


def test_the_scenario_remembers_columns_but_reads_other_layouts_too(saved):
    path = saved("0,b,a,70\n20000,b,a,80\n", "bare.csv")
    scenario = scenario_of(path, columns={"1": "time_ms", "2": "from", "3": "to", "4": "loss"})
    assert history(world_of(path, scenario)) == [(0, -70), (20, -80)]
    assert history(world_of(saved("from,to,gain,time\nb,a,-60,5\n"), scenario)) == [(5, -60)]


def test_nodes_that_the_import_dropped_are_no_error(saved):
    path = saved("time,from,to,gain\n0,b,a,-70\n0,c,b,-70\n0,x,y,-70\n")
    assert history(world_of(path, scenario_of(path, island=1))) == [(0, -70)]


def test_a_scenario_remembers_nothing_that_it_does_not_need(saved):
    assert not scenario_of(TRACES / "05-rssi-power.csv").trace_options
    assert not scenario_of(saved("from,to,gain\nb,a,-70\n"), both_ways=True).trace_options


def test_records_of_json(saved):
    rows = [{"ts": 1.7e9 + t, "src": "b", "dst": "a", "rssi": -70 - t} for t in (0, 20)]
    assert history(world_of(saved(json.dumps(rows)))) == [(0, -70), (20, -90)]


def test_the_modules_of_an_imported_event_log_keep_their_numbers(saved):
    path = saved("9 nem:7 pathloss nem:2,80,90\n-Inf nem:7 pathloss nem:2,70\n")
    assert history(world_of(path, scenario_of(path)), "27") == [(0, -70), (9, -90)]


def test_a_mote_in_no_row_is_silent():
    path = TRACES / "06-silent-mote.k7"
    world = world_of(path, scenario_of(path, preset="tsch", sinks=[0]))
    assert history(world, "02", channel=15) == [(60, -70), (3660, -70), (7260, SILENT)]
    assert history(world, "20", "pdr", channel=15) == [(540, 1), (4140, 1), (7200, 0)]
    assert {db for _, db in history(world, "10")} == {-70}


def k7(*rows):
    return K7 + "".join(f"{1_700_000_000 + t},{a},{b},11,-70,1\n" for t, (a, b) in rows)


def test_a_late_row_belongs_to_its_burst(saved):
    rows = [(0, "ba"), (3, "bc"), (100, "bc"), (200, "ba"), (208, "bc")]
    world = world_of(saved(k7(*rows)))
    assert history(world) == [(0, -70), (100, SILENT), (200, -70)]
    assert history(world, "bc") == [(3, -70), (100, -70), (208, -70)]


def test_a_trace_that_ends_before_a_senders_turn_says_nothing_of_it(saved):
    assert history(world_of(saved(k7((0, "ab"), (5, "ba"), (20, "ab"))))) == [(5, -70)]


def test_a_node_that_sends_but_never_hears_is_deaf(saved):
    assert history(world_of(saved(k7((0, "bc"), (5, "ab"))))) == [(0, SILENT)]


def test_the_notes_say_how_much_applies(saved):
    rows = "5,b,a,11,-70\n30,b,a,11,-71\n35,b,a,11,-72\n90,b,a,26,-73\n"
    assert world_of(saved("time_s,from,to,channel,gain\n" + rows)).notes() == [
        "The trace spans 5 s to 90 s, and 2 of its 4 rows apply.",
        "In the trace, rows after the last step begins are left out: 1.",
        "In the trace, rows of other nodes or channels are left out: 1.",
    ]


def test_a_sweep_shares_a_trace_and_keeps_only_a_few(saved, tmp_path):
    worlds = Worlds(tmp_path, None)

    def trace(number):
        name = saved("time,from,to,gain\n0,b,a,-70\n", f"{number}.csv").name
        return worlds.checked({"duration_s": 1, "step_s": 1, "trace": name}, NET).trace

    first = trace(0)
    assert trace(0) is first
    for number in range(FILES_KEPT):
        trace(number + 1)
    assert trace(0) is not first


def test_the_digest_of_a_released_world_stays():
    assert world_of(TRACES / "00-control.csv").digest.startswith("36cb670a6feef1bf")
