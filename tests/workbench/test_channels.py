"""Warnings of channels that leak into each other."""

import pytest
from networks import sensor_chain, wifi_chain
from processes import dafee

from dafee.common import load_scenario
from dafee.common.channels import leakage_warnings
from dafee.deploy import solve


@pytest.mark.parametrize(
    ("data", "pair", "remedy"),
    [
        (wifi_chain(channels=[48, 36, 40, 44]), "36 and 40", "only 36,44,"),
        (wifi_chain(channels=[1, 5, 11]), "1 and 5", "only 1,11,"),
        (wifi_chain(channels=[38, 46], bandwidth_mhz=40), "38 and 46", "over 40 MHz"),
        (sensor_chain(channels=[11, 25, 26]), "25 and 26", "only 11,25,"),
    ],
)
def test_neighbours_leak(data, pair, remedy):
    [warning] = leakage_warnings(load_scenario(data))
    assert pair in warning and remedy in warning


@pytest.mark.parametrize(
    "data",
    [
        wifi_chain(channels=[36, 44, 52]),
        wifi_chain(channels=[1, 6, 11]),
        wifi_chain(channels=[40]),
        sensor_chain(channels=[11, 13, 15]),
        wifi_chain(channels=3),
        wifi_chain(channels=[1, 2], rates=None, timing=None),
    ],
)
def test_channels_that_are_apart_or_mere_names_do_not(data):
    assert leakage_warnings(load_scenario(data)) == []


def test_import_warns_until_its_advice_is_taken(tmp_path):
    (table := tmp_path / "nodes.csv").write_text("id,x_m,y_m\na,0,0\nb,30,0\n")
    command = ("import", table, "--preset", "802.11a", "--out", tmp_path / "s.toml", "--overwrite")
    assert "use only 36,44," in dafee(*command).stdout
    done = dafee(*command, "--channels", "36,44")
    assert (done.returncode, "leak" in done.stdout) == (0, False)


def test_export_warns(tmp_path):
    solve(load_scenario(wifi_chain(channels=[36, 40])), out=tmp_path)
    done = dafee("export", tmp_path, "--format", "timetable", "--out", tmp_path / "t.csv")
    assert (done.returncode, "36 and 40 are neighbours" in done.stderr) == (0, True)
