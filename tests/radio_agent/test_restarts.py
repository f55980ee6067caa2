from networks import square
from processes import wait_until

from dafee.common import load_scenario
from dafee.deploy import LocalCluster
from dafee.deploy.clusters import local

SHORT_WINDOW = (
    "import sys; from dafee.common.protocol import restarts; restarts.WINDOW_S = 2\n"
    "from dafee.radio_agent.__main__ import main; sys.exit(main())"
)


def test_a_radio_with_too_many_restarts_gets_another_try_once_they_are_old(monkeypatch):
    monkeypatch.setattr(local, "AGENTS", ("-P", "-c", SHORT_WINDOW))
    with LocalCluster(load_scenario(square()), max_restarts=1) as cluster:
        for _ in range(2):
            cluster.kill("a/0")
        assert [event.kind for event in cluster.events].count("gave_up") == 1
        wait_until(lambda: cluster.socket.idle(0.1) or "another try" in str(cluster.events))
        wait_until(lambda: cluster.socket.idle(0.1) or not cluster.socket.gone)
        assert cluster.solve().lost_radios == ()
