from pathlib import Path

from dafee import solve

ROOFTOPS = Path(__file__).with_name("rooftops.toml")


def test_a_crash_changes_nothing(dafee_cluster):
    cluster = dafee_cluster(ROOFTOPS, restart_after_s=1)
    cluster.kill("library/0", at_round=3)
    cluster.pause("bakery/1", at_round=6)
    result = cluster.solve(seed=1)
    assert result.status == "optimal"
    assert result.slots == solve(cluster.scenario, seed=1).slots


def test_the_library_can_spare_a_radio(dafee_cluster):
    cluster = dafee_cluster(ROOFTOPS)
    cluster.kill("library/2", at_round=2, for_good=True)
    result = cluster.solve()
    assert result.valid
    assert result.lost_radios == ("library/2",)


def test_the_rooftops_get_over_an_outage(dafee_emulate):
    outage = [{"at_s": 600, "node": "depot", "up": False}]
    day = dafee_emulate(ROOFTOPS, {"duration_s": 3600, "step_s": 300, "events": outage})
    assert day.delivered_share + day.stranded_share >= 0.99  # what was sent to the depot is lost
