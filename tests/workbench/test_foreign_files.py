"""No command replaces a file that dafee did not write, unless it is told to."""

import pytest
from networks import square, write
from processes import dafee

from dafee.common import InputError, load_scenario, load_schedule
from dafee.deploy import solve

MINE = "my own work\n"


@pytest.mark.parametrize("name", ["schedule.json", "run.json", "events.jsonl", "scenario.json"])
@pytest.mark.parametrize("resume", [False, True])
def test_a_run_folder(tmp_path, name, resume):
    (tmp_path / name).write_text(MINE)
    with pytest.raises(InputError, match=name):
        solve(load_scenario(square()), out=tmp_path, resume=resume)
    assert (tmp_path / name).read_text() == MINE


def test_resuming_beside_the_scenario_leaves_it_as_it_was_written(tmp_path):
    before = write(tmp_path / "scenario.json", square()).read_text()
    assert solve(load_scenario(square()), out=tmp_path, resume=True).valid
    assert (tmp_path / "scenario.json").read_text() == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("sweep", "results.csv"),
        ("sweep", "energy_j.png"),
        ("reproduce", "figure3.pdf"),
        ("reproduce", "claims.csv"),
        ("controller", "controller.key"),
    ],
)
def test_other_commands(tmp_path, command, name):
    (tmp_path / "sweep.toml").write_text("[grid]\ngenerate.nodes = [4]")
    (tmp_path / name).write_text(MINE)
    done = dafee(command, *[tmp_path / "sweep.toml"] * (command == "sweep"), "--out", tmp_path)
    assert (done.returncode, name in done.stderr) == (2, True)
    assert (tmp_path / name).read_text() == MINE


@pytest.mark.parametrize("page", ["<title>dafee report</title>", MINE])
def test_an_overwritten_run_takes_only_its_own_report_along(tmp_path, page):
    solve(load_scenario(square()), out=tmp_path, max_rounds=0)
    (tmp_path / "report.html").write_text(page)
    solve(load_scenario(square()), out=tmp_path, max_rounds=0, overwrite=True)
    assert (tmp_path / "report.html").exists() == (page == MINE)


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.json").symlink_to(write(tmp_path / "real.json", {}))
    dafee("generate", "--nodes", 4, "--out", tmp_path / "link.json", "--overwrite")
    assert len(load_scenario(tmp_path / "real.json").nodes) == 4


def test_an_edited_schedule_does_not_win_a_resume(tmp_path):
    first = solve(load_scenario(square()), out=tmp_path)
    path = tmp_path / "schedule.json"
    path.write_text(path.read_text().replace(f'"energy_j": {first.energy_j}', '"energy_j": 1e-9'))
    assert load_schedule(path).energy_j == 1e-9
    assert solve(load_scenario(square()), out=tmp_path, resume=True) == first


def test_another_scenarios_checkpoint_is_refused(tmp_path):
    for name, deadline_s in (("one", 0.16), ("two", 0.17)):
        solve(load_scenario(square(deadline_s=deadline_s)), out=tmp_path / name)
    (tmp_path / "two/checkpoint.bin").replace(tmp_path / "one/checkpoint.bin")
    with pytest.raises(InputError, match="of another scenario"):
        solve(load_scenario(square()), out=tmp_path / "one", resume=True)
