import shlex
from pathlib import Path

import pytest
from networks import square

from dafee.common import InputError, load_scenario
from dafee.deploy.remote.engines import remotes_of
from dafee.deploy.remote.inventory import load_inventory, spread

EXAMPLES = Path(__file__).parents[2] / "examples"


def inventory(tmp_path, text):
    (tmp_path / "lab.toml").write_text(text)
    return load_inventory(tmp_path / "lab.toml")


def test_pins_are_kept_and_other_nodes_are_spread_whole():
    machines = load_inventory(EXAMPLES / "lab.toml").hosts
    scenario = load_scenario(EXAMPLES / "rooftops.toml")
    shares = spread(scenario, machines)
    assert shares[2] == ["library/0", "library/1", "library/2", "bakery/0"]
    assert sorted(len(share) for share in shares) == [3, 4, 4]
    nodes = [{radio.rpartition("/")[0] for radio in share} for share in shares]
    assert not nodes[0] & nodes[1]
    assert sorted(radio for share in shares for radio in share) == sorted(scenario.radio_names())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('hosts = ["-oProxyCommand=x"]', r"hosts\[0\].name"),
        ('hosts = ["a;b"]', r"hosts\[0\].name"),
        ('hosts = [{ name = "a", user = "$(id)" }]', r"hosts\[0\].user"),
        ('hosts = ["a", "a"]', "repeated"),
        ('host = ["a"]', 'did you mean "hosts"'),
        ("format = 2", "newer"),
        ("format = 1", "at least one"),
        ('hosts = [{ name = "a", radios = ["z"] }]', "no node or radio"),
        ('hosts = [{ name = "a", radios = ["b"] }, { name = "c", radios = ["b/1"] }]', "has"),
        ('engine = "slurm"', "inside an allocation"),
    ],
)
def test_bad_inventories(tmp_path, monkeypatch, text, message):
    monkeypatch.delenv("SLURM_JOB_NODELIST", raising=False)
    with pytest.raises(InputError, match=message):
        remotes = remotes_of(inventory(tmp_path, text))
        spread(load_scenario(square()), [remote.machine for remote in remotes])


@pytest.mark.parametrize(
    ("folder", "there"), [("-rf", "./-rf"), ("~/a b", "./a b"), ("/x/$(y);`z`", "/x/$(y);`z`")]
)
def test_paths_stay_paths(tmp_path, folder, there):
    [remote] = remotes_of(inventory(tmp_path, f'folder = "{folder}"\nhosts = ["lab"]'))
    *_, dashes, host, line = remote.command([remote.python])
    assert (dashes, host) == ("--", "lab")
    assert line.partition("; ")[2] == f"exec {shlex.quote(there + '/venv/bin/python')}"
