"""With the physics or a bound broken on purpose, no run ends well."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from networks import square, wifi_chain, write
from stages import frame_only

from dafee.common import InternalError, load_scenario, load_schedule, verify
from dafee.controller.lp.integer_program import IntegerProgram
from dafee.controller.model import network
from dafee.controller.model.problem import Traffic
from dafee.controller.proof import bound
from dafee.deploy import solve

TOO_FAST = """
from dafee.controller.model import network
from dafee.workbench.cli import main

real = network.phy_of
network.phy_of = lambda scenario: real(scenario)._replace(bandwidth_mhz=21.0)
main()
"""


def wrapped(monkeypatch, owner, name, change):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(real(*arguments)))


@pytest.mark.parametrize("frame", [False, True])
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda phy: phy._replace(derating=1.0), "carries"),
        (lambda phy: phy._replace(draw_w=0.99 * phy.draw_w), "energy_j is stated"),
    ],
)
def test_broken_physics(monkeypatch, tmp_path, change, complaint, frame):
    if frame:
        frame_only(monkeypatch)
    wrapped(monkeypatch, network, "phy_of", change)
    with pytest.raises(InternalError, match=f"the verifier rejects .*{complaint}"):
        solve(load_scenario(square(margin_db=1, deadline_s=0.2)), out=tmp_path, max_rounds=40)
    assert not load_schedule(tmp_path / "schedule.json").valid


@pytest.mark.parametrize("objective", ["energy", "airtime"])
def test_a_bound_from_pricing_that_is_too_high(monkeypatch, tmp_path, objective):
    wrapped(monkeypatch, bound, "judge", lambda found: replace(found, bound=1.05 * found.bound))
    with pytest.raises(InternalError, match=r"the bound \S+ [Js] is above a schedule"):
        solve(load_scenario(square()), out=tmp_path, objective=objective)
    kept = load_schedule(tmp_path / "schedule.json")
    assert (kept.status != "optimal", kept.lower_bound_j, kept.lower_bound_s) == (True, None, None)
    assert json.loads((tmp_path / "events.jsonl").read_text())["kind"] == "internal"


def test_a_closed_form_that_is_too_high(monkeypatch):
    real = Traffic.closed_form_j.func
    monkeypatch.setattr(Traffic, "closed_form_j", property(lambda self: 1.00001 * real(self)))
    with pytest.raises(InternalError, match="is above a schedule"):
        solve(load_scenario(square(deadline_s=None)))


def test_an_integer_programs_bound_that_is_too_high(monkeypatch):
    wrapped(monkeypatch, IntegerProgram, "solve", lambda b: b | {"energy": 1.01 * b["energy"]})
    with pytest.raises(InternalError, match="is above a schedule"):
        solve(load_scenario(wifi_chain(power_levels=3, deadline_s=0.07)), gap=0)


def test_a_resumed_run_keeps_its_verified_schedule(monkeypatch, tmp_path):
    scenario = load_scenario(square())
    before = solve(scenario, out=tmp_path, certify=False)
    (tmp_path / "checkpoint.bin").unlink()
    wrapped(monkeypatch, network, "phy_of", lambda phy: phy._replace(bandwidth_mhz=21.0))
    with pytest.raises(InternalError):
        solve(scenario, out=tmp_path, resume=True)
    kept = load_schedule(tmp_path / "schedule.json")
    assert verify(scenario, kept).energy_j == pytest.approx(before.energy_j)


@pytest.mark.parametrize("watch", [[], ["--watch"]])
def test_the_command_exits_with_5_and_no_node_gets_a_timetable(tmp_path, watch):
    net, out = write(tmp_path / "net.json", square()), tmp_path / "out"
    command = [sys.executable, "-P", "-c", TOO_FAST, "run", net, "--out", out, *watch]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (done.returncode, "Traceback" in done.stderr) == (5, False)
    assert "internal error: the verifier rejects" in done.stderr
    assert list(out.rglob("run.json")) and not list(out.rglob("timetable.*"))
