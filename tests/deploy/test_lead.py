"""How far ahead a new plan starts, on a made-up clock."""

from types import SimpleNamespace

import pytest

from dafee.deploy.clusters.nodes import LEAD_S, Nodes


@pytest.mark.parametrize("store_s", [0, 0.01, 0.2, 0.3, 5])
def test_slow_disks_leave_time_to_tell_every_node(store_s):
    clock = SimpleNamespace(now_s=100.0, visits=0)

    def visit(visits):
        clock.now_s += store_s
        clock.visits += 1
        return dict.fromkeys(visits, SimpleNamespace(holds=b"", fault=None))

    socket = SimpleNamespace(pids={"a/0": 1}, gone=set(), visit=visit)
    tables = SimpleNamespace(frame_s=1.0, of=lambda node, switch: None)
    switch, stored = Nodes(socket, lambda: clock.now_s).store(tables, 1, None)
    assert stored
    assert switch.from_s - clock.now_s > 2 * store_s
    assert clock.visits == (1 if 3 * store_s < LEAD_S else 2)
