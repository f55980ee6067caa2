"""The manual's commands and code run as written."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from processes import start, watching

from dafee import InputError
from dafee.workbench.cli import app
from dafee.workbench.playback.ns3 import built_program

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TOURS = {
    "README": ["README.md"],
    "a day": ["docs/tutorial.md", "docs/emulation.md", "docs/radios.md", "docs/exporting.md"],
    "a testbed": ["docs/importing.md", "docs/testbed.md"],
    "TSCH": ["docs/tsch.md"],
    "studies": ["docs/studies.md", "docs/learners.md"],
}
"""A page may use the files that an earlier one of its tour has made."""
ELSEWHERE = {
    "benchmarks.md": "it takes hours",
    "deploy.md": "tests/lab runs its commands, on hosts in network namespaces",
    "paper.md": "test_studies.py runs its command on a smaller network",
}
SMALLER = {
    "village-day.toml": ("step_s = 1800", "step_s = 21600"),
    "frontier.toml": ("seeds = 5", "seeds = 1"),
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def checkout(tmp_path):
    """As much of one as the manual needs."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    for name, (usual, smaller) in SMALLER.items():
        path = tmp_path / "examples" / name
        assert usual in path.read_text()
        path.write_text(path.read_text().replace(usual, smaller))
    return tmp_path


def can_run(line):
    """Not if it has a placeholder, installs something, or needs an ns-3 that is not there."""
    if line.startswith("dafee play"):
        try:
            built_program(print)
        except InputError:
            return False
    return not re.match(r"make |dafee \w+ [A-Z]+ ?", line)


@pytest.mark.parametrize("tour", TOURS)
def test_the_commands(checkout, tour):
    lines = [line for page in TOURS[tour] for line in "".join(blocks(page, "sh")).splitlines()]
    for line in filter(can_run, lines):
        if "--watch" in line:
            with watching(start(*shlex.split(line)[1:], cwd=checkout)) as hear:
                hear("is in force")
        else:
            script = ["sh", "-ec", f'PATH="{Path(sys.executable).parent}:$PATH"; {line}']
            done = subprocess.run(script, cwd=checkout, capture_output=True, text=True)
            assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        for made in re.findall(r"--out (\S+)", line):
            assert (checkout / made).exists()
    assert any((checkout / "runs").iterdir())


def test_no_page_is_passed_over():
    toured = {Path(page).name for pages in TOURS.values() for page in pages}
    assert {page.name for page in PAGES if blocks(page, "sh")} == toured | {*ELSEWHERE}


def test_every_command_and_option_that_a_page_names_exists():
    def below(command, name):
        yield name, {option for one in command.params for option in one.opts + one.secondary_opts}
        for word, inner in getattr(command, "commands", {}).items():
            yield from below(inner, f"{name} {word}")

    options = dict(below(typer.main.get_command(app), "dafee"))
    anywhere, seen = {"--help"}.union(*options.values()), 0
    for page in PAGES:
        spans = re.findall(r"(?<!`)`([^`\n]+)`", page.read_text())
        for text in [*spans, *"".join(blocks(page, "sh")).splitlines()]:
            named = {*re.findall(r"(?<![\w-])--[a-z][\w-]*", text)}
            if command := re.match(r"dafee( deploy)?( [a-z]+)?(?= |$)", text):
                assert named - {"--help"} <= options[command[0]], f"{page.name}: {text}"
                seen += 1
            elif text.startswith("--"):
                assert named <= anywhere, f"{page.name}: {text}"
    assert seen > 50


def test_the_learners_page_shows_the_example():
    shown = blocks("docs/learners.md", "python")[0]
    assert "def decide" in shown and shown in (ROOT / "examples/my_learner.py").read_text()


def test_the_python_examples(checkout, monkeypatch, capsys):
    monkeypatch.chdir(checkout)
    solving, importing, testing = blocks("docs/python.md", "python")
    exec(solving, {})
    assert capsys.readouterr().out.startswith("optimal")
    exec(importing, names := {})
    assert names["page"].exists()
    assert len(names["rows"]) + 1 == (checkout / "runs/village.csv").read_text().count("\n")
    assert testing.partition("def ")[2] in (ROOT / "examples/test_my_network.py").read_text()
