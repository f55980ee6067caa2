"""The docs agree with the code, and their links lead somewhere."""

import itertools
import re
from pathlib import Path
from unittest.mock import Mock

import dafee as library
from dafee.common.release import RELEASE
from dafee.controller.phases import strategy
from dafee.controller.phases.state import State

ROOT = Path(__file__).parents[1]


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: dafee\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted(listed) == sorted(dir(library))


def test_the_citation_is_for_this_release():
    assert f"\nversion: {RELEASE}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_picture_of_the_phases_has_the_strategies_of_the_code(monkeypatch):
    [picture] = re.findall(r"(?s)```mermaid(.*?)```", (ROOT / "docs/architecture.md").read_text())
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
