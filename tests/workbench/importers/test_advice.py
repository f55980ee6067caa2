"""Each refusal that suggests options, with what every suggestion has to give."""

import math
import random
import shlex
from pathlib import Path

import pytest
from processes import dafee

from dafee.common import load_scenario
from dafee.workbench import importers
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers import assembly, import_file
from dafee.workbench.importers.advice import Refusal

INPUTS = Path(__file__).with_name("inputs")
PLACES = "id,x,y\na,0,0\nb,30,0\n"


def first_gain(scenario):
    return scenario.gains[0].gain_db


def apart_m(scenario):
    return math.dist(*(node.position_m for node in scenario.nodes[:2]))


def megabits(scenario):
    return scenario.megabits


def nodes(scenario):
    return len(scenario.nodes)


def channels(scenario):
    return len(scenario.channel_ids)


TOP = -82  # the gain of a link with no measurement: 54 Mbit/s at 20 dBm, and 3 dB more
CASES = {
    "two signals": (
        INPUTS / "02-rssi-and-attenuation.csv", {}, first_gain,
        {"--column rssi=rssi": -80, "--column attenuation=loss": -30},
    ),
    "packet loss beside an RSSI": (
        INPUTS / "02-rssi-and-packet-loss.csv", {}, first_gain,
        {"--column rssi=rssi": -80, "--column loss=loss": -2},
    ),
    "packet loss alone": (
        "from,to,loss\na,b,2\nb,a,35\n", {}, first_gain,
        {"--column loss=ignore": TOP, "--column loss=loss": -2},
    ),
    "a comma in a sheet": (
        INPUTS / "05-text-comma-among-numbers.xlsx", {}, lambda s: s.nodes[1].x_m + s.nodes[1].y_m,
        {"--decimal point": 30125.5, "--decimal comma": 30.625},
    ),
    "twin columns": (
        "id,x,y,X\na,0,0,0\nb,30,0,40\n", {}, apart_m,
        {"--column 4=ignore": 30, "--column 2=ignore": 40},
    ),
    "a unit in the header": (
        "id,x (rods),y\na,0,0\nb,30,0\n", {}, apart_m, {"--column 'x (rods)=x_m'": 30},
    ),
    "metres or degrees": (
        "id,x,y\na,60,10\nb,60,10.001\n", {}, apart_m,
        {"--units metres": 0.001, "--units latlon": 55.8, "--units lonlat": 110.6},
    ),
    "scaled degrees": (
        "id,lat,lon\na,47100000,8200000\nb,47100500,8200000\n", {"exponent": 2}, apart_m,
        {"--column lat=y --column lon=x": 500, "--column lat=lat_e7 --column lon=lon_e7": 5.53,
         "--column lat=lat_e6 --column lon=lon_e6": 55.6},
    ),
    "NMEA": (
        "id,lat,lon\na,4706.00,812.00\nb,4706.03,812.00\n", {}, apart_m,
        {"--column lat=y --column lon=x": 0.03,
         "--column lat=lat_ddmm --column lon=lon_ddmm": 55.6},
    ),
    "a negative weight": (
        "from,to,weight\na,b,-70\n", {}, first_gain,
        {"--column weight=rssi": -90, "--column weight=gain": -70, "--column weight=ignore": TOP},
    ),
    "an SNR": ("from,to,snr\na,b,20\n", {}, first_gain, {"--column snr=ignore": TOP}),
    "a positive RSSI": (
        "from,to,rssi\na,b,60\n", {}, first_gain,
        {"--column rssi=loss": -60, "--column rssi=ignore": TOP},
    ),
    "a fraction": (
        "from,to,gain\na,b,0.5\n", {}, first_gain,
        {"--column gain=gain_linear": -3.01, "--column gain=rssi_mW": -23.01,
         "--column gain=ignore": TOP},
    ),
    "a power": (
        "from,to,rssi,power\na,b,-60,3\n", {}, first_gain,
        {"--column power=txpower": -63, "--column power=ignore": -80},
    ),
    "a frequency": (
        "from,to,gain,freq\na,b,-60,2412\n", {}, channels,
        {"--column freq=channel": 1, "--column freq=ignore": 3},
    ),
    "a channel that was not measured": (
        "from,to,gain,channel\na,b,-60,1\na,b,-60,6\n", {"channels": (3,)}, channels,
        {"--channels 1,6": 2},
    ),
    "a matrix of positive numbers": (
        ",a,b,c\na,0,70,80\nb,70,0,75\nc,80,75,0\n", {}, first_gain,
        {"--column cells=loss": -70, "--column cells=pdr": TOP},
    ),
    "a corner with one word": (
        "rx,a,b\na,,-60\nb,-61,\n", {}, first_gain,
        {"--column rows=to": -61, "--column rows=from": -60},
    ),
    "a matrix or the south-west": (
        "who,p,q\na,-60,-70\nb,-60.0005,-70\n", {}, nodes,
        {"--format matrix": 4, "--column p=latitude --column q=longitude": 2},
    ),
    "rows with no header": (
        "a,b,70\nb,a,70\n", {}, first_gain, {"--format links": -70},
    ),
    "ids or coordinates": (
        "1.5 20 3\n40.5 2 3\n", {}, apart_m,
        {"--column 1=id": 18, "--column 1=x": 42.95},
    ),
    "a placeholder for an id": (
        "mac,x,y\nnotyet,0,0\nnotyet,30,0\n", {}, apart_m, {"--column mac=ignore": 30},
    ),
    "out of reach": (
        "id,x,y\na,0,0\nb,3000,0\n", {}, lambda s: s.max_power_dbm, {"--max-power-dbm 40": 40},
    ),
    "a link that works one way": (
        "from,to,gain\na,b,-60\n", {"sinks": ("a",)}, lambda s: len(s.flows), {"--both-ways": 1},
    ),
    "a code page": (
        PLACES.replace("b,", "é,").encode("cp1252"), {}, nodes, {"--encoding cp1252": 2},
    ),
}  # fmt: skip


def as_file(content, path):
    if isinstance(content, Path):
        return content
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def followed(path, chosen, measure, **files):
    with pytest.raises(Refusal) as caught:
        import_file(path, chosen, **files)
    results = {}
    for advice in caught.value.advice:
        flags = shlex.join(advice.arguments)
        assert flags in str(caught.value)
        results[flags] = measure(import_file(path, advice.added_to(chosen), **files)[0])
    return results


@pytest.mark.parametrize("case", CASES)
def test_each_suggestion_gives_its_result(tmp_path, case):
    content, options, measure, expected = CASES[case]
    results = followed(as_file(content, tmp_path / "net"), Choices(**options), measure)
    assert results == pytest.approx(expected, abs=0.05)


def test_advice_about_the_demands(tmp_path):
    places = as_file(PLACES, tmp_path / "net")
    demands = as_file("from,to,load\na,b,1000\n", tmp_path / "demands")
    assert followed(places, Choices(), megabits, demands=demands) == pytest.approx(
        {"--column load=Mbit": 1000, "--column load=kB": 8, "--column load=MB": 8000}
    )


def test_a_large_file_gets_its_advice_untried(tmp_path, monkeypatch):
    monkeypatch.setattr(importers, "TRIED_BYTES", 0)
    with pytest.raises(Refusal, match=r"--format positions .*, or --format links"):
        import_file(as_file("a,b,70\nb,a,70\n", tmp_path / "net"), Choices())


def test_a_crowd_gets_a_range_that_import_takes(tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "MAX_PAIRS", 50_000)
    rng = random.Random(0)
    rows = "".join(f"n{i},{rng.uniform(0, 60)},{rng.uniform(0, 60)}\n" for i in range(300))
    path = as_file("id,x,y\n" + rows, tmp_path / "net")
    [(flags, flows)] = followed(path, Choices(sinks=("n0",)), lambda s: len(s.flows)).items()
    assert (flags.split()[0], flows) == ("--range-m", 299)


def test_the_command_takes_what_it_prints(tmp_path):
    path = as_file("id,x ($HOME; rods),y\na,0,0\nb,30,0\n", tmp_path / "net")
    said = dafee("import", path, "--out", tmp_path / "s.json").stderr
    words = shlex.split(said.rpartition("; add ")[2])[:2]
    assert dafee("import", path, "--out", tmp_path / "s.json", *words).returncode == 0
    assert apart_m(load_scenario(tmp_path / "s.json")) == 30
