"""The module for Contiki-NG: the plans that it refuses, and what it does on a mote."""

import re
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from networks import motes

from dafee.common import InputError
from dafee.deploy import solve
from dafee.workbench.exporters import export

TIMING = {"slot_ms": 10, "guard_us": 2200, "packet_bytes": 80, "overhead_us": 928}


def chain(hops, channels=(11, 26), **timing):
    """The far end and the sink's neighbour both send to the sink."""
    names = [f"n{i}" for i in range(hops + 1)]
    links = [(a, b, -70, 1, 1) for a, b in pairwise(names)]
    flows = [(name, "n0", 1) for name in sorted({names[1], names[-1]})]
    return motes(links, flows, channels=list(channels), timing=TIMING | timing)


def exported(folder, scenario):
    solve(scenario, out=folder / "run")
    export(folder / "run", folder / "c", format="contiki-ng")
    return folder / "c"


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (chain(1, slot_ms=15), "10 ms, not 15"),
        (chain(1, guard_us=4241), "4240 µs, not 4241"),
        (chain(1, channels=(10, 11)), "11 to 26, not 10"),
        (chain(1, channels=(26, 27)), "11 to 26, not 27"),
        (chain(65), "64 hops, and the flow .*n65.* takes 65"),
        (chain(1, packet_bytes=114), "113 bytes, not 114"),
        (chain(2, packet_bytes=105), "104 bytes, not 105"),
        (chain(3, packet_bytes=97), "flow .*n3.* 96 bytes, not 97"),
        (chain(4, packet_bytes=97), "flow .*n4.* 96 bytes, not 97"),
    ],
)
def test_a_plan_past_a_limit_is_refused_as_c_but_not_as_json(tmp_path, scenario, words):
    with pytest.raises(InputError, match=words):
        exported(tmp_path, scenario)
    assert not (tmp_path / "c").exists()
    export(tmp_path / "run", tmp_path / "plan.json", format="tsch")


@pytest.mark.parametrize(
    "scenario",
    [
        chain(1, guard_us=4240, packet_bytes=113),
        chain(2, packet_bytes=104),
        chain(64, packet_bytes=96),
    ],
)
def test_a_plan_at_the_limits_is_written(tmp_path, scenario):
    assert (exported(tmp_path, scenario) / "dafee-plan.c").exists()


def test_the_export_is_c_alone(tmp_path, capsys):
    folder = exported(tmp_path, chain(1))
    assert {path.suffix for path in folder.iterdir()} == {".c", ".h"}
    assert "make -C" not in capsys.readouterr().out


def test_an_export_with_a_makefile_is_replaced_and_keeps_it(tmp_path):
    """Earlier releases wrote one, and its owner may still build with it."""
    folder = exported(tmp_path, chain(1))
    fresh = {path.name: path.read_text() for path in folder.iterdir()}
    for name in [*fresh, "Makefile"]:
        (folder / name).write_text("earlier")
    export(tmp_path / "run", folder, format="contiki-ng", overwrite=True)
    now = {path.name: path.read_text() for path in folder.iterdir()}
    assert now == fresh | {"Makefile": "earlier"}


def test_ids_that_are_addresses_are_used(tmp_path):
    a, b = "00-12-4b-00-00-00-00-0a", "00124B000000000B"
    folder = exported(tmp_path, motes([(a, b, -70, 1, 1)], [(a, b, 1)]))
    text = (folder / "dafee-addresses.h").read_text()
    assert re.findall(r"0x00, 0x12, 0x4b, .*(0x..) }", text) == ["0x0b", "0x0a"]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize(
    ("planned", "printed"),
    [
        (-25, "this radio has no -25 dBm, and sends at -24 dBm\n-24"),
        (-10, "-10"),
        (10, "this radio has no 10 dBm, and sends at 7 dBm\n7"),
    ],
)
def test_a_mote_takes_its_nearest_power_and_says_so(tmp_path, planned, printed):
    folder = exported(tmp_path, chain(1) | {"power_table": [{"dbm": planned, "draw_w": 0.05}]})
    for header in ("contiki-net.h", "net/ipv6/uip-ds6-route.h", "net/mac/tsch/tsch.h", "sys/log.h"):
        (folder / header).parent.mkdir(parents=True, exist_ok=True)
        (folder / header).touch()
    mote = Path(__file__).with_name("mote.c")
    subprocess.run(["cc", "-I", folder, mote, "-o", tmp_path / "mote"], check=True)
    assert subprocess.check_output(tmp_path / "mote", text=True) == printed
