"""What users have stored opens in every later release. Never regenerate tests/stored; add to it."""

import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace
from processes import dafee

from dafee.common import load_scenario, load_schedule, verify
from dafee.common.stored_run import StoredRun
from dafee.deploy import solve
from dafee.deploy.inventory import load_inventory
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


def test_an_inventory():
    assert load_inventory(STORED / "format-1/lab.toml").hosts[0].name == "lab1"
