import gzip
import json
import math
import re

import pytest
from networks import square, traffic, wifi_chain, write

from dafee.common import InputError, load_scenario
from dafee.common.formats.documents import serialise

NODES = square()["nodes"]
STEPS = [{"dbm": 0, "draw_w": 0.05}, {"dbm": -5, "draw_w": 0.04}]
CHIP = {"power_table": STEPS, "max_power_dbm": None, "power_levels": None}
TIMING = wifi_chain()["timing"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dedline_s": 1}, 'unknown key "dedline_s"; did you mean "deadline_s"?'),
        ({"nodes": [{"id": "a", "xm": 1}, *NODES[1:]]}, 'nodes[0]: unknown key "xm"; did you mean'),
        ({"demands": traffic(("a", "z", 1))}, 'demands[0]: unknown node "z"'),
        ({"demands": traffic(("a", "c", 1))}, 'demands[0]: "c" is 427.2 m from "a", beyond'),
        ({"demands": traffic(("a", "a", 1))}, "starts and ends at the same node"),
        ({"demands": traffic(("a", "b", -1))}, "demands[0].megabits: expected a number >= 0"),
        ({"demands": traffic(("a", "b", math.nan))}, "not NaN"),
        ({"demands": []}, "there is no traffic"),
        ({"noise_dbm": math.inf}, "noise_dbm: expected a number <= 100"),
        ({"nodes": [*NODES, NODES[0]]}, 'nodes[4]: the id "a" is repeated'),
        ({"nodes": [*NODES, {"id": "e"}]}, 'nodes[4]: "e" needs x_m and y_m'),
        ({"nodes": [*NODES, {"id": "e\n"}]}, "cannot be printed"),
        ({"nodes": NODES * 6000}, "nodes: expected a list of length <= 20000"),
        ({"format": 2, "novelty": 1}, "format 2 is newer than format 1"),
        ({"channels": [1, 1]}, "repeats an id"),
        ({"radios": True}, "radios: expected a whole number, not true"),
        ({"power_levels": 1}, "power_levels: expected a whole number >= 2, not 1"),
        ({"power_levels": None}, "lacks the key `power_levels`"),
        (CHIP | {"max_power_dbm": 0}, "power_table takes the place of max_power_dbm"),
        (CHIP | {"power_levels": 3}, "power_table takes the place of power_levels"),
        (CHIP | {"power_draw": {"transmit_w": 1}}, "leave power_draw.transmit_w out"),
        (CHIP | {"power_draw": {"amplifier_efficiency": 0.5}}, "power_draw.amplifier_efficiency"),
        (CHIP | {"power_table": STEPS * 2}, "power_table[3]: -5 dBm repeats power_table[1]"),
        (CHIP | {"power_table": [*STEPS, {"dbm": 3, "draw_w": 0.04}]}, "[2]: 3 dBm draws 0.04 W"),
        (CHIP | {"power_table": [{"dbm": 3, "draw_w": 0}]}, "power_table[0].draw_w: expected"),
        ({"bandwidth_mhz": None}, "lacks the key `bandwidth_mhz`"),
        ({"path_loss": None}, "there are no links"),
        ({"gains": [{"from": "a", "to": "b", "channel": 7, "gain_db": -9}]}, "channel 7 is not"),
        ({"gains": [{"from": "a", "to": "b", "gain_db": -9}] * 2}, "repeats gains[0]"),
        ({"full_duplex": True}, "self_interference_db"),
        ({"margin_db": -1}, "margin_db: expected a number >= 0"),
        ({"timing": TIMING}, "whole packets need a table of rates"),
        ({"timing": TIMING, "rates": [{"sinr_db": 0, "mbps": 2}]}, "raise slot_ms"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(tmp_path, changes, message):
    path = write(tmp_path / "net.json", square(**changes))
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        load_scenario(path)
    assert str(raised.value).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", b"", "empty"),
        ("a.json", b'{"name": ', "not valid JSON: .* line 1"),
        ("a.json", b'{"name": 1, "name": 2}', "given twice"),
        ("a.json", b"[1]", "top level"),
        ("a.json", b'{"a":' + b"[" * 100_000, "nested too deeply"),
        ("a.toml", b"a = " + b"[" * 100_000, "nested too deeply"),
        ("a.toml", b"name = ", "not valid TOML"),
        ("a.toml", b'\nname = "caf\xe9"', "line 2: byte 0xe9 .* --encoding"),
        ("a.toml", b"\x00\x00\x00\x01", "not a text file"),
        ("a.json", gzip.compress(b"{}" * 99)[:-9], "gzip data is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / name)


def test_the_size_limit_counts_unpacked_bytes(tmp_path):
    (tmp_path / "bomb.json").write_bytes(gzip.compress(b" " * 2**20) * 129)
    with pytest.raises(InputError, match="limit of 128 MiB"):
        load_scenario(tmp_path / "bomb.json")


@pytest.mark.parametrize("suffix", [".json", ".toml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_as_people_save_it_equals_the_clean_one(tmp_path, suffix, encoding):
    clean, path = load_scenario(square(name='Café "€"')), tmp_path / f"net{suffix}"
    path.write_bytes(serialise(clean, path).decode().replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path, encoding="cp1252" if encoding == "cp1252" else None) == clean


def test_whole_numbers_may_have_a_point_and_ids_may_be_any_text():
    assert load_scenario(square(format=1.0, radios=2.0)) == load_scenario(square())
    odd = {"id": "👨\u200d🔬 ü", "x_m": 1, "y_m": 1}
    assert load_scenario(square(nodes=[*NODES, odd])).nodes[-1].id == odd["id"]


def test_numeric_ids_are_text():
    numbered = re.sub(r'"([a-d])"', lambda m: str(ord(m[1])), json.dumps(square()))
    assert load_scenario(json.loads(numbered)).demands[0].pair == ("97", "98")
