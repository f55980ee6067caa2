"""The flags and the TypedDicts follow from the records that declare the options."""

import runpy
from pathlib import Path
from typing import Annotated

import msgspec
import pytest
import typer
from typer.testing import CliRunner

from dafee.common.formats.documents import Record
from dafee.common.settings import Flag, settings_from
from dafee.workbench.cli import app, searching
from dafee.workbench.cli.options import with_flags

ROOT = Path(__file__).parents[2]


class Meal(Record, kw_only=True, frozen=True):
    plates: Annotated[int, Flag("How many.", "N")] = 2
    salt_g: Annotated[float | None, Flag("How much. [default: a pinch]")] = None
    warm: Annotated[bool, Flag("Serve it cold.")] = True
    wine: Annotated[bool, Flag("Serve wine.")] = False
    guests: Annotated[tuple[str, ...], Flag("Who comes.", repeated_as="--guest")] = ()
    secret: int = 0


def cook(*words, **only):
    kitchen = typer.Typer(add_completion=False, rich_markup_mode=None)

    @kitchen.command()
    @with_flags("given", Meal, **only)
    def command(given):
        print(given)

    return " ".join(CliRunner().invoke(kitchen, words).output.split())


@pytest.mark.parametrize(
    ("words", "given"),
    [
        ("", {}),
        ("--plates 2", {"plates": 2}),
        ("--plates 1 --salt-g 0", {"plates": 1, "salt_g": 0.0}),
        ("--no-warm --wine", {"warm": False, "wine": True}),
        ("--guest a --guest b", {"guests": ["a", "b"]}),
    ],
)
def test_a_command_gets_only_what_was_given(words, given):
    assert cook(*words.split()) == str(given)


def test_the_help_has_each_flag_and_its_default():
    shown = cook("--help")
    assert "--plates N How many. [default: 2] --salt-g" in shown
    assert "How much. [default: a pinch] --no-warm Serve it cold. --wine" in shown
    assert "Who comes. May be repeated." in shown
    assert "secret" not in shown


def test_a_command_may_pick_flags_and_word_their_help():
    shown = cook("--help", plates="For each guest.", wine=None)
    assert "Options: --plates N For each guest. [default: 2] --wine Serve wine. --help" in shown


def test_the_flags_of_a_search_are_stored_as_ever(monkeypatch):
    given = []
    monkeypatch.setattr(searching, "conduct", lambda flags, *_, **__: given.append(flags))
    words = "solve --learner mood --no-certify --gap 0 --without all --tl1 3 --random-initial"
    assert CliRunner().invoke(app, words).exit_code == 0
    assert msgspec.json.encode(settings_from(given[0].settings())) == (
        b'{"learner":"mood","gap":0.0,"certify":false,"mood":{"tl1":3,"random_initial":true},'
        b'"without":["admission","recombination","exact-pricing"]}'
    )


def test_the_typed_dicts_are_fresh():
    script = runpy.run_path(str(ROOT / "scripts/typed_options.py"))
    for file in script["RECORDS"]:
        assert (ROOT / file).read_text("utf-8") == script["fresh"](file), "run `make options`"
