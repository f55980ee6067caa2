"""Every scenario key works with every other."""

import mixes
import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import sensor_chain, traffic
from stages import frame_only

from dafee.common import load_scenario, verify
from dafee.deploy import solve


@pytest.mark.parametrize("seed", range(36))
def test_the_energy_and_the_bounds_against_brute_force(seed):
    mixes.check(seed)


@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_the_frame_and_the_mood_learner_take_power_tables_too(monkeypatch, seed):
    scenario = mixes.mix(seed)
    scenario = replace(scenario, deadline_s=1.3 * optimum(scenario, "airtime"))
    mood = solve(scenario, learner="mood", objective="airtime", max_rounds=200)
    verify(replace(scenario, deadline_s=None), mood)
    frame_only(monkeypatch)
    result, least_j = solve(scenario, max_rounds=300), optimum(scenario)
    assert result.lower_bound_j <= least_j * mixes.EXACT
    assert verify(scenario, result).energy_j <= 1.15 * least_j


@pytest.mark.parametrize("key", ["demands", "flows"])
@pytest.mark.parametrize(("excess", "slots"), [(0, 2), (9e-7, 2), (2e-6, 3)])
def test_no_slot_is_spent_or_claimed_on_what_the_verifier_forgives(key, excess, slots):
    """A slot carries two packets."""
    rows = {"flows": None, key: traffic(("a", "b", 4 * 116 * 8e-6 * (1 + excess)))}
    scenario = load_scenario(sensor_chain(**rows))
    result = solve(scenario, objective="airtime")
    assert (result.airtime_s, result.lower_bound_s) == pytest.approx((slots * 0.012,) * 2)
