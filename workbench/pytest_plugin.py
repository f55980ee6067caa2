"""The pytest fixtures. Nothing else of dafee is imported until a test uses one."""

import shlex
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from dafee.common.scenario import ScenarioLike
    from dafee.deploy.clusters.local import LocalCluster
    from dafee.workbench.emulation.results import Summary

_CLUSTERS = pytest.StashKey[list["LocalCluster"]]()


@pytest.fixture
def dafee_cluster(request: pytest.FixtureRequest) -> Iterator[Callable[..., "LocalCluster"]]:
    """Call it with a scenario (or its path, or a mapping) to get a started LocalCluster.

    Keyword arguments go to LocalCluster. All its processes are gone when the test ends.
    """
    from dafee.deploy.clusters.local import LocalCluster

    with ExitStack() as stack:

        def start(scenario: "ScenarioLike", **options: Any) -> LocalCluster:
            cluster = LocalCluster(scenario, **options)
            request.node.stash.setdefault(_CLUSTERS, []).append(cluster)
            return stack.enter_context(cluster)

        yield start


@pytest.fixture
def dafee_emulate(tmp_path_factory: pytest.TempPathFactory) -> Callable[..., "Summary"]:
    """Call it as `emulate`. A test that fails shows the command for the report."""
    from dafee.workbench.emulation import emulate

    def run(scenario: "ScenarioLike", world: Any, **options: Any) -> "Summary":
        out = options.pop("out", None) or tmp_path_factory.mktemp("emulation")
        print(f"To see what happened: dafee report {shlex.quote(str(out))}")
        return emulate(scenario, world, out=out, **options)

    return run


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    for cluster in item.stash.get(_CLUSTERS, []) if report.failed else []:
        lines = [f"round {e.rounds}: {e.kind} {e.radio}: {e.detail}" for e in cluster.events]
        report.sections.append(("dafee cluster log", "\n".join(lines) or "no faults"))
