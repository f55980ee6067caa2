"""The docs agree with the code, and their links lead somewhere."""

import itertools
import re
from pathlib import Path
from unittest.mock import Mock

import dafee as library
from dafee.common.release import RELEASE
from dafee.controller.kinds import METHODS, method, whole_slots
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
    for kind, paper, crowded, size in itertools.product(METHODS, *[(True, False)] * 2, range(4)):
        monkeypatch.setattr(method, "parts_of", lambda _, size=size: size == 3)
        monkeypatch.setattr(method, "master_pays", lambda _, warm, size=size: size <= warm)
        alone = Mock(meets=Mock(return_value=not crowded))
        monkeypatch.setattr(whole_slots, "thriftiest_in_whole_slots", Mock(return_value=(alone, 0)))
        search = Mock(state=State(proof=Mock()), problem=Mock(batteries=None))
        search.context.settings.paper_game = paper
        fresh = METHODS[kind].begin(search)
        search.state.kept = True
        mending = METHODS[kind].begin(search)
        assert {*mending} <= METHODS[kind].phases.keys()
        assert mending in (["mend", *fresh, "line up"], ["mend hops", "hops"])
        taken |= {*itertools.pairwise(["start", *(name.replace(" ", "_") for name in fresh)])}
    taken.add(("mend_hops", "hops"))
    assert taken | {("mend", "start"), ("finish", "line_up")} == {*arrows}


def test_the_links():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    links = [
        (page, to) for page in pages for to in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert len(links) > 30
    assert [(page.name, to) for page, to in links if not (page.parent / to).exists()] == []
