"""Measured links: tables, matrices and traces."""

import gzip

import pytest

from dafee.common import InputError, verify
from dafee.deploy import solve

GAINS = {("a", "b"): -70.5, ("b", "a"): -72, ("b", "c"): -88, ("c", "b"): -87.5}


def gains(scenario):
    return {gain.pair: gain.gain_db for gain in scenario.gains}


def table(header, cell):
    return header + "".join(f"\n{a};{b};{cell(db)}" for (a, b), db in GAINS.items())


@pytest.mark.parametrize(
    "saved",
    [
        table("from;to;gain_db", str),
        table("Sender ID;Receiver ID;Path loss (dB)", lambda db: str(-db).replace(".", ",")),
        table("tx;rx;avgRSSI;txPower [mW]", lambda db: f"{db + 10} dBm;10"),
        table("src;dst;attenuation;note", lambda db: f"{db};x") + "\na;c;NA\nc;a;-inf",
        ",a,b,c\na,,-70.5,\nb,-72,,-88\nc,NaN,-87.5,\n",
        "Path loss\ntx\\rx c a b\na 0 0 70.5\nb 88 72 0\nc 0 inf 87.5\n",
        "Survey of 3 May\nby,us\na,0,-70.5,0\nb,-72,0,-88\nc,0,-87.5,0\nTotal,-72,-158,-88\n",
        "```\nid,a,b,c,remarks\na,,-70.5,,roof\nb,-72,,-88\nc,,-87.5,\n```\n",
        table("from;to;gain\n;;dB", str),
        table("", lambda db: f"{db};-99;-98"),
        "a,b,c\n0,-70.5,0\n-72,0,-88\n0,-87.5,0\n",
        "\n".join(f'{{"from": "{a}", "to": "{b}", "gain": {db}}}' for (a, b), db in GAINS.items()),
    ],
    ids=range(12),
)
def test_links_as_people_save_them(imported, saved):
    assert gains(imported(saved)) == GAINS


@pytest.mark.parametrize("form", ["10.0.0.{}", "{:.18e}", "{:f}"])
def test_ids_that_look_like_other_numbers(imported, form):
    a, b = form.format(1), form.format(12)
    ids = (a, b) if form.startswith("10.") else ("1", "12")
    assert gains(imported(f"{a} {b} -70.5\n{b} {a} -72\n")) == {ids: -70.5, ids[::-1]: -72}


def test_an_rssi_needs_a_power_and_gets_a_warning_without_one(imported):
    assert gains(imported(table("from;to;rssi", lambda db: db + 5), max_power_dbm=5)) == GAINS
    assert "with the sender at 5 dBm" in imported.warnings
    louder = imported(table("from;to;rssi", str), rssi_power_dbm=0, max_power_dbm=30)
    assert (gains(louder), louder.max_power_dbm, imported.warnings) == (GAINS, 30, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,snr_db\na,b,20\n", '"snr_db" looks like a measurement'),
        ("from,to,weight\na,b,-70\n", '"weight" looks like a measurement'),
        ("from,to,rssi,power\na,b,-70,3\n", '"power" looks like a transmit power'),
        ("from,to,gain,freq_mhz\na,b,-70,2412\n", '"freq_mhz" looks like a channel'),
        ("from,to,loss\na,b,0.2\n", "not a plausible loss"),
        ("from,to,gain,direction\na,b,-70,uplink\n", '"direction" is "uplink"'),
        (",a,b,c\na,0,30,40\nb,30,0,50\nc,40,50,0\n", "losses, distances or traffic"),
        ("a,b,70\nb,c,80\n", "--format links"),
        ("13:23:48,gw,-47\n13:23:49,gw,-48\n", "cannot tell what the rows are"),
    ],
    ids=range(9),
)
def test_a_doubtful_measurement_stops_the_import(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported(text)


def test_options_settle_those(imported):
    both = {("a", "b"): -70, ("b", "a"): -70}
    assert (
        gains(imported("from,to,weight\na,b,70\n", columns={"weight": "loss"}, both_ways=True))
        == both
    )
    assert gains(imported("a,b,70\nb,a,70\n", format="links")) == both
    assert gains(imported(",a,b\na,0,70\nb,70,0\n", columns={"cells": "loss"})) == both
    assert gains(imported("Source,Target,Type,gain\na,b,Undirected,-70\n")) == both


def test_positions_join_measured_links_without_adding_any(imported):
    links, places = table("from;to;gain", str), "id,x,y\nc,9,0\nb,5,0\na,0,0\nspare,1,1\n"
    scenario = imported(links, positions=places)
    assert {node.id: node.x_m for node in scenario.nodes} == {"a": 0, "b": 5, "c": 9}
    assert (gains(scenario), scenario.path_loss) == (GAINS, None)
    assert imported(links, positions=places, exponent=3).path_loss.exponent == 3
    with pytest.raises(InputError, match="a position for none"):
        imported(links, positions="id,x,y\n1,0,0\n2,9,9\n")


K7 = """{"txpower": 3, "channels": [11, 12, 13], "node_count": 4}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01 10:00:00,1,2,11.0,-70.5,0.01,100
2020-01-01 10:01:00,1,2,11.0,-90,0.01,100
2020-01-01 10:02:00,1,2,11.0,-71.5,0.01,100
2020-01-01 10:03:00,1,2,,-20,0.01,100
2020-01-01 10:04:00,2,1,12.0,,0.0,100
2020-01-01 10:05:00,,,12.0,-30,0.5,100
2020-01-01 10:06:00,10,2,12.0,-80,0.01
"""


def test_a_messy_k7_trace(imported):
    scenario = imported(gzip.compress(K7.encode()))
    gains = [(*gain.pair, gain.channel, gain.gain_db) for gain in scenario.gains]
    assert gains == [("1", "2", 11, -74.5), ("10", "2", 12, -83)]
    assert (scenario.channels, scenario.max_power_dbm) == ((11, 12), 3)
    for note in (
        "other rows name one: 1",
        "nothing was heard: 1",
        "no usable row: 1",
        "divided by 100",
    ):
        assert note in imported.notes
    verify(scenario, solve(scenario))
    assert imported(K7, channels=(12,)).demands[0].pair == ("10", "2")
    with pytest.raises(InputError, match="nothing was measured on channel 13"):
        imported(K7, channels=(13,))


def trace(*links):
    rows = (f"t,{a},{b},{channel},{rssi},{pdr}\n" for a, b, channel, rssi, pdr in links)
    return "{}\ndatetime,src,dst,channel,mean_rssi,pdr\n" + "".join(rows)


def sensitivity_dbm(scenario):
    return scenario.noise_dbm + scenario.rates[0].sinr_db


@pytest.mark.parametrize("whole", [1, 100])
def test_delivery_bars_a_link_on_one_channel_and_sets_the_sensitivity(imported, whole):
    links = [(1, 2, 11, -60, 0.5), (1, 2, 11, -60, 1), (1, 2, 12, -75, 1), (2, 1, 11, -84, 0.9),
             (2, 1, 12, -89, 0.3), (3, 1, 12, -70, 1), (1, 3, 12, -91, 0.01)]  # fmt: skip
    text = trace(*((*link[:4], link[4] * whole) for link in links))
    scenario = imported(text, "1,2,0.01")
    assert {(*g.pair, g.channel) for g in scenario.gains if not g.usable} == {
        ("1", "2", 11), ("2", "1", 12), ("1", "3", 12),
    }  # fmt: skip
    assert sensitivity_dbm(scenario) == -84
    [sent] = solve(scenario).slots[0].transmissions
    assert sent.channel == 12
    assert sensitivity_dbm(imported(text, min_pdr=0)) == -95


def test_the_sensitivity_cuts_off_no_node_that_has_a_good_link(imported):
    bad = [(1, 2, channel, -87, 0.1) for channel in (12, 13, 14)]
    good = [(1, 2, 11, -60, 1), (2, 1, 11, -80, 1), (1, 3, 11, -80, 1), (3, 1, 11, -87.5, 1)]
    scenario = imported(trace(*bad, *good), sinks=(1,))
    assert (sensitivity_dbm(scenario), len(scenario.flows)) == (-88, 2)
