"""The search under `timing`, against the integer program over every pattern."""

import itertools

import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import slotted_network, wifi_chain
from stages import frame_only

from dafee.common import load_scenario, verify
from dafee.deploy import LocalCluster, solve


def hurried(seed, **extra):
    scenario = slotted_network(seed, **extra)
    shortest_s = optimum(scenario, "airtime")
    return shortest_s and replace(scenario, deadline_s=shortest_s * (1.01 + 0.1 * (seed % 4)))


@pytest.mark.parametrize("seed", range(12))
def test_the_least_energy_and_its_bound(seed):
    scenario = hurried(seed, slot_ms=(50, 20, 120)[seed % 3])
    result, least_j = solve(scenario, seed=seed), optimum(scenario)
    assert least_j * (1 - 1e-6) <= verify(scenario, result).energy_j <= 1.01 * least_j
    assert result.lower_bound_j <= least_j * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_shortest_airtime_and_one_slot_less(seed):
    scenario = slotted_network(seed)
    shortest_s, result = optimum(scenario, "airtime"), solve(scenario, objective="airtime")
    assert result.lower_bound_s <= shortest_s * (1 + 1e-6)
    assert verify(scenario, result).airtime_s == pytest.approx(shortest_s)
    assert solve(replace(scenario, deadline_s=shortest_s - 0.01)).status == "infeasible"


@pytest.mark.parametrize("learner", ["pricing", "mood"])
def test_the_agents_alone_give_whole_slots(learner):
    scenario = slotted_network(1)
    scenario = replace(scenario, deadline_s=1.35 * optimum(scenario, "airtime"))
    options = {"learner": learner, "certify": False, "mood": {"tl1": 1}}
    unaided, result = (solve(scenario, max_rounds=most, **options) for most in (0, 1000))
    least_j = optimum(scenario)
    assert least_j * (1 - 1e-6) <= verify(scenario, result).energy_j < 1.02 * least_j
    assert unaided.energy_j > 1.02 * least_j


def test_the_frame_alone_gives_whole_slots(monkeypatch):
    frame_only(monkeypatch)
    scenario = slotted_network(3, slot_ms=10)
    scenario = replace(scenario, deadline_s=1.3 * optimum(scenario, "airtime"))
    result, least_j = solve(scenario), optimum(scenario)
    assert result.lower_bound_j <= least_j * (1 + 1e-6)
    assert verify(scenario, result).energy_j <= 1.1 * least_j


def test_processes_and_a_resumed_run_give_the_same_slots(tmp_path):
    scenario, options = hurried(1), {"certify": False, "seed": 2, "gap": 0}
    whole = solve(scenario, **options)
    with LocalCluster(scenario) as cluster:
        assert cluster.solve(**options).slots == whole.slots
    lines = []

    def interrupt(progress):
        lines.append(progress)
        if progress.rounds > whole.rounds * 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(scenario, out=tmp_path, on_progress=interrupt, **options)
    assert lines[-1].rounds < whole.rounds
    assert solve(scenario, out=tmp_path, resume=True).slots == whole.slots


def test_a_margin_is_a_louder_noise_where_nothing_interferes():
    with_margin = solve(load_scenario(wifi_chain(margin_db=4, deadline_s=None)))
    noisier = solve(load_scenario(wifi_chain(noise_dbm=-87, deadline_s=None)))
    plain = solve(load_scenario(wifi_chain(deadline_s=None)))
    assert with_margin.energy_j == pytest.approx(noisier.energy_j)
    assert with_margin.energy_j > plain.energy_j


def test_earlier_hops_come_first_and_a_frame_delivers_its_own_traffic():
    result = solve(load_scenario(wifi_chain(deadline_s=None)))
    senders = [sent.source for slot in result.slots for sent in slot.transmissions]
    assert [node for node, _ in itertools.groupby(senders)] == ["e", "d", "c", "b"]
    assert result.delays_s == pytest.approx([result.airtime_s])


def test_no_radio_retunes_where_one_channel_would_do():
    tuned = {}
    for slot in solve(load_scenario(wifi_chain(deadline_s=None))).slots:
        for sent in slot.transmissions:
            for radio in ((sent.source, sent.from_radio), (sent.target, sent.to_radio)):
                assert tuned.setdefault(radio, sent.channel) == sent.channel
    assert len(tuned) == 5
