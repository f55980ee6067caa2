"""What users have stored opens in every later release. Never regenerate tests/stored; add to it."""

import shutil
from pathlib import Path

import pytest
from brute_force import optimum
from msgspec.structs import replace
from processes import dafee

from dafee.common import InvalidSchedule, load_scenario, load_schedule, verify
from dafee.common.storage.stored_run import StoredRun
from dafee.deploy import solve
from dafee.deploy.cores.in_process import open_run
from dafee.deploy.remote.inventory import load_inventory
from dafee.radio_agent.team import Team
from dafee.workbench.report import render

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_run_folder_verifies_reports_and_resumes(tmp_path, folder):
    copy = shutil.copytree(folder, tmp_path / "run")
    scenario, before = load_scenario(copy / "scenario.json"), load_schedule(copy / "schedule.json")
    if before.valid:
        verify(scenario, before)
    else:
        verify(replace(scenario, deadline_s=None), replace(before, status="feasible"))
    assert scenario.name in render(StoredRun(copy))
    lines, more = [], before.rounds + 60
    after = solve(scenario, out=copy, resume=True, max_rounds=more, on_progress=lines.append)
    assert lines[0].rounds == before.rounds < after.rounds
    if before.valid:
        assert verify(scenario, after).energy_j <= before.energy_j * (1 + 1e-9)
    else:
        verify(replace(scenario, deadline_s=None), replace(after, status="feasible"))
        assert after.airtime_s < before.airtime_s
    assert scenario.name in render(StoredRun(copy))


def test_a_sweep_folder_is_reused_and_its_table_replaced(tmp_path):
    copy = shutil.copytree(STORED / "format-1-sweep", tmp_path / "sweep")
    before = (copy / "results.csv").read_text()
    done = dafee("sweep", copy / "sweep.toml", "--out", copy)
    assert (done.returncode, "2 runs, of which 2 are done" in done.stdout) == (0, True)
    assert (copy / "results.csv").read_text() == before


@pytest.mark.parametrize(
    ("name", "options"),
    [("format-1-emulation", []), ("0.6.0-batteries", ["--objective", "lifetime"])],
)
def test_an_emulation_reports_and_resumes(tmp_path, name, options):
    copy = shutil.copytree(STORED / name, tmp_path / "all", symlinks=True)
    before = (copy / "day/timeline.jsonl").read_text()
    assert dafee("report", "day", cwd=copy).returncode == 0
    done = dafee("emulate", "net.json", "day.json", "--out", "day", "--resume", *options, cwd=copy)
    assert done.returncode == 0
    after = (copy / "day/timeline.jsonl").read_text()
    assert (after.startswith(before), before.count("\n"), after.count("\n")) == (True, 2, 4)


def test_an_inventory():
    assert load_inventory(STORED / "format-1/lab.toml").hosts[0].name == "lab1"


def test_a_run_that_ignored_its_margin_is_mended_on_resuming(tmp_path):
    copy = shutil.copytree(STORED / "0.3.0-margin/wrong-run", tmp_path / "run")
    scenario = load_scenario(copy / "scenario.json")
    with pytest.raises(InvalidSchedule, match="carries"):
        verify(scenario, load_schedule(copy / "schedule.json"))
    result = solve(scenario, out=copy, resume=True, max_rounds=200, gap=0.005)
    assert verify(scenario, result).energy_j == pytest.approx(optimum(scenario), rel=0.0051)


@pytest.mark.parametrize(
    ("name", "phase"),
    [("frame", "frame"), ("master", "master"), ("mood", "paper"), ("slots-frame", "integer frame")],
)
def test_a_run_goes_on_in_the_phase_that_it_was_in(tmp_path, name, phase):
    copy = shutil.copytree(STORED / f"0.3.0-{name}/run", tmp_path / "run")
    with open_run(load_scenario(copy / "scenario.json"), out=copy, resume=True) as run:
        run.search(Team(run.clock.may_halt))
    assert run.state.strategy[run.state.place] == phase
