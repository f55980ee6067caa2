"""Imports run one way: common ← radio_agent, controller ← deploy ← workbench."""

import ast
import subprocess
import sys
from collections import Counter
from itertools import islice
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "common": set(),
    "radio_agent": {"common"},
    "controller": {"common"},
    "deploy": {"common", "radio_agent", "controller"},
    "workbench": {"common", "radio_agent", "controller", "deploy"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    files = list((ROOT / package).rglob("*.py"))
    used = {n.split(".")[1] for path in files for n in imported(path) if n.startswith("dafee.")}
    assert used - {package} == MAY_IMPORT[package]


LAYERS = {
    "controller": "runtime model transport plans lp proof search phases kinds queries",
    "deploy": "cores clusters watch remote",
    "common": "formats display storage protocol kinds",
}
"""The folders of a package, lowest first. Each may import only those before it."""


def parts_of(package, folder):
    names = (name for path in folder.rglob("*.py") for name in imported(path))
    return {name.split(".")[2] for name in names if name.startswith(f"dafee.{package}.")}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way_between_folders(package):
    folders = LAYERS[package].split()
    assert {path.parent.name for path in (ROOT / package).glob("*/__init__.py")} == {*folders}
    for i, folder in enumerate(folders):
        assert not parts_of(package, ROOT / package / folder) & {*folders[i + 1 :]}, folder


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too."""
    paths = {
        ".".join(("dafee", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
            ".__init__"
        ): path
        for package in MAY_IMPORT
        for path in (ROOT / package).rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in paths.items():
        for name in imported(path):
            graph.add_edge(module, name if name in paths else name.rpartition(".")[0])
    assert len(paths) > 200
    assert list(islice(nx.simple_cycles(graph), 3)) == []


def test_no_folder_is_a_heap():
    folders = Counter(
        path.parent for package in MAY_IMPORT for path in (ROOT / package).rglob("[!_]*.py")
    )
    heaps = {folder.name for folder, count in folders.items() if count > 15}
    assert heaps <= {"importers", "readers"}


def test_tsch_is_no_condition_outside_its_own_folders():
    asking = {
        str(path.relative_to(ROOT))
        for package in MAY_IMPORT
        for path in (ROOT / package).rglob("*.py")
        if not {"tsch", "importers", "contiki"} & {*path.relative_to(ROOT).parts}
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr == "tsch"
    }
    assert len(asking - {"common/scenario.py"}) <= 3, asking


def test_the_workbench_has_a_small_interface_to_the_controller():
    assert parts_of("controller", ROOT / "workbench") == {"run", "queries", "runtime"}


@pytest.mark.parametrize("first", ["dafee.workbench.cli", "dafee.common.environment"])
def test_numpy_waits_until_a_process_has_limited_its_threads(first):
    code = f"import sys, {first}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert first in modules
    assert "numpy" not in modules
