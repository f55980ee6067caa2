"""The docs' commands run as written, and their links lead somewhere."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from processes import dafee

import dafee as library
from dafee.common.release import RELEASE
from dafee.controller.phases import strategy
from dafee.controller.phases.state import State

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands(tmp_path, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    day = tmp_path / "examples/village-day.toml"  # its 48 steps would take minutes
    day.write_text(day.read_text().replace("step_s = 1800", "step_s = 14400"))
    lines = [
        line for line in "".join(blocks(page, "sh")).splitlines() if not line.startswith("make")
    ]
    script = "\n".join(lines)
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"optimal" in done.stdout
    assert list(tmp_path.rglob("*.html"))


def test_the_commands_for_real_radios(tmp_path):
    """All but `play`, which needs ns-3 and has tests of its own."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for line in blocks("docs/radios.md", "sh")[0].splitlines()[:-1]:
        assert dafee(*line.split()[1:], cwd=tmp_path).returncode == 0
    assert (tmp_path / "runs/timetable.csv").read_text().count(",send,") > 10


def test_the_commands_for_tsch(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for line in blocks("docs/tsch.md", "sh")[0].splitlines():
        assert dafee(*line.partition("#")[0].split()[1:], cwd=tmp_path).returncode == 0
    assert '"short": []' in (tmp_path / "runs/plan.json").read_text()


def test_the_learners_page_shows_the_example():
    shown = blocks("docs/learners.md", "python")[0]
    assert "def decide" in shown and shown in (ROOT / "examples/my_learner.py").read_text()


def test_the_python_examples(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    solving, importing, testing = blocks("docs/python.md", "python")
    exec(solving, {})
    assert capsys.readouterr().out.startswith("optimal")
    exec(importing, names := {})
    assert names["page"].exists()
    assert len(names["rows"]) + 1 == (tmp_path / "runs/village.csv").read_text().count("\n")
    assert testing.partition("def ")[2] in (ROOT / "examples/test_my_network.py").read_text()


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: dafee\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted(listed) == sorted(dir(library))


def test_the_citation_is_for_this_release():
    assert f"\nversion: {RELEASE}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_picture_of_the_phases_has_the_strategies_of_the_code(monkeypatch):
    [picture] = blocks("docs/architecture.md", "mermaid")
    arrows = re.findall(r"(?m)^ +(\w+).*[-=]> (\w+)", picture)
    taken = set()
    cases = itertools.product(("pricing", "mood"), (0, 1), (True, False), range(4))
    for learner, slot_s, crowded, size in cases:
        monkeypatch.setattr(strategy, "parts_of", lambda _, size=size: size == 3)
        monkeypatch.setattr(strategy, "master_pays", lambda _, warm, size=size: size <= warm)
        search = Mock(problem=Mock(slot_s=slot_s, tsch=False), state=State())
        search.context.settings.paper_game = learner == "mood"
        names = strategy.strategy_for(search, crowded=crowded or not slot_s)
        search.state.kept = True
        assert strategy.strategy_for(search, crowded=crowded or not slot_s) == [
            "mend",
            *names,
            "line up",
        ]
        taken |= {*itertools.pairwise(["start", *(name.replace(" ", "_") for name in names)])}
    search.problem.tsch = True
    mending, search.state.kept = strategy.strategy_for(search, crowded=True), None
    for names in (mending, ["start", *strategy.strategy_for(search, crowded=True)]):
        taken |= {*itertools.pairwise(name.replace(" ", "_") for name in names)}
    assert taken | {("mend", "start"), ("finish", "line_up")} == {*arrows}


def test_the_links():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    links = [
        (page, to) for page in pages for to in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert len(links) > 30
    assert [(page.name, to) for page, to in links if not (page.parent / to).exists()] == []
