"""The installed product, away from the checkout. `make test-install test-oldest` runs these."""

import csv
import json
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import openpyxl
import pytest
from networks import square, traffic, wifi_chain, write

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.install
USERS_CODE = """
import dafee

scenario = dafee.import_scenario("farm.csv", sinks=["house"], preset="802.11a")
energy_j: float | None = dafee.solve(scenario, seed=1, mood={"epsilon": 0.1}).energy_j
dafee.solve(scenario, sed=1)  # type: ignore[call-arg]
dafee.solve(scenario, objective="speed")  # type: ignore[arg-type]
dafee.solv  # type: ignore[attr-defined]
"""


@pytest.fixture
def environment(tmp_path_factory):
    """A new environment that borrows this one's libraries, but not its link to the checkout."""
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    found = subprocess.run([folder / "bin/python", "-I", "-c", "import dafee"], capture_output=True)
    assert b"No module named 'dafee'" in found.stderr
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_run_from_a_folder_with_its_own_common(tmp_path, environment, source):
    pip = [environment / "python", "-m", "pip", "--quiet"]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, package], check=True)
        [package] = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--ignore-installed", package], check=True)
    (tmp_path / "common.py").write_text("raise SystemExit('shadowed')")
    # The wheel searches and proves the demo. The other needs no search, which spares compiling.
    scenario = [] if source == "wheel" else [write(tmp_path / "n.json", square(deadline_s=None))]
    subprocess.run(
        [environment / "dafee", "run", *scenario, "--out", "o"], cwd=tmp_path, check=True
    )
    assert json.loads((tmp_path / "o/schedule.json").read_text())["status"] == "optimal"
    subprocess.run([environment / "dafee", "report", tmp_path / "o"], check=True)
    (tmp_path / "mine.py").write_text(USERS_CODE)
    check = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--python-executable",
        environment / "python",
    ]
    if source == "wheel":  # the other has the same files
        done = subprocess.run([*check, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
    for data in ("py.typed", "workbench/cli/built_in.json"):
        assert list(environment.parent.glob(f"lib/*/site-packages/dafee/{data}"))
    for folder in ("workbench/playback/program", "workbench/exporters/contiki/module"):
        [installed] = environment.parent.glob(f"lib/*/site-packages/dafee/{folder}")
        assert len([*installed.iterdir()]) == len([*(ROOT / folder).iterdir()])


def test_the_oldest_version_of_every_dependency(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert all(">=" in need for need in needs)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "old"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "old/bin/python", "--quiet"]
    oldest = [need.replace(">=", "==") for need in needs]
    subprocess.run([*pip, "install", "--no-compile", *oldest, f"git+{ROOT.as_uri()}"], check=True)

    def dafee(*arguments):
        command = [tmp_path / "old/bin/dafee", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)

    assert "optimal" in dafee("run", ROOT / "examples/sensor-relay.toml", "--out", "relay")
    dafee("report", "relay")
    book = openpyxl.Workbook()
    for row in csv.reader((ROOT / "examples/village.csv").read_text().splitlines()):
        book.active.append(row)
    book.save(tmp_path / "village.xlsx")
    sink = book.active["A2"].value
    dafee("import", "village.xlsx", "--sink", sink, "--deadline-factor", "1.3", "--out", "v.toml")
    both = traffic(("e", "a", 0.4), ("a", "d", 0.3))
    write(tmp_path / "slots.json", wifi_chain(flows=both, radios=2, margin_db=1))
    dafee("solve", "slots.json", "--gap", "0", "--out", "slots")
    dafee("solve", "slots.json", "--from", "slots", "--out", "again")
    assert dafee("verify", "slots.json", "again").startswith("valid")
    dafee("generate", "--nodes", "150", "--gateways", "6", "--megabits", "2", "--out", "field.json")
    dafee("solve", "field.json", "--max-rounds", "60", "--no-certify", "--out", "field")
    assert dafee("verify", "field.json", "field").startswith("valid")
