"""The `dafee_cluster` fixture. Nothing else of dafee is imported until a test uses it."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from dafee.deploy.local import LocalCluster

_CLUSTERS = pytest.StashKey[list["LocalCluster"]]()


@pytest.fixture
def dafee_cluster(request: pytest.FixtureRequest) -> Iterator[Callable[..., "LocalCluster"]]:
    """Call it with a scenario (or its path, or a mapping) to get a started LocalCluster.

    Keyword arguments go to LocalCluster. All its processes are gone when the test ends.
    """
    from dafee.common.scenario import Scenario, load_scenario
    from dafee.deploy.local import LocalCluster

    with ExitStack() as stack:

        def start(scenario: Any, **options: Any) -> LocalCluster:
            loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
            cluster = LocalCluster(loaded, **options)
            request.node.stash.setdefault(_CLUSTERS, []).append(cluster)
            return stack.enter_context(cluster)

        yield start


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    for cluster in item.stash.get(_CLUSTERS, []) if report.failed else []:
        lines = [f"round {e.rounds}: {e.kind} {e.radio}: {e.detail}" for e in cluster.events]
        report.sections.append(("dafee cluster log", "\n".join(lines) or "no faults"))
