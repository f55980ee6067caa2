"""Imports run one way: common ← radio_agent, controller ← deploy ← workbench."""

import ast
import subprocess
import sys
from pathlib import Path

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


GROUPS_MAY_IMPORT = {
    "runtime": set(),
    "model": {"runtime"},
    "transport": {"runtime", "model"},
    "plans": {"runtime", "model"},
    "lp": {"runtime", "model", "plans"},
    "proof": {"runtime", "model", "plans", "lp"},
    "search": {"runtime", "model", "plans", "lp", "transport"},
    "phases": {"runtime", "model", "plans", "lp", "transport", "search", "proof"},
    "queries": {"runtime", "model", "plans", "lp", "transport", "search", "proof"},
}


def parts_of_the_controller(folder):
    names = (name for path in folder.rglob("*.py") for name in imported(path))
    return {name.split(".")[2] for name in names if name.startswith("dafee.controller.")}


def test_imports_run_one_way_within_the_controller():
    groups = [path.parent for path in (ROOT / "controller").glob("*/__init__.py")]
    used = {group.name: parts_of_the_controller(group) - {group.name} for group in groups}
    assert used == GROUPS_MAY_IMPORT


def test_the_workbench_has_a_small_interface_to_the_controller():
    assert parts_of_the_controller(ROOT / "workbench") == {"run", "queries"}


@pytest.mark.parametrize("first", ["dafee.workbench.cli", "dafee.common.environment"])
def test_numpy_waits_until_a_process_has_limited_its_threads(first):
    code = f"import sys, {first}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert first in modules
    assert "numpy" not in modules
