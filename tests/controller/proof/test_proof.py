"""bound ≤ optimum ≤ energy, against brute force."""

import brute_force
import numpy as np
import pytest
from msgspec.structs import replace
from networks import random_network, square
from stages import frame_only

from dafee.common import InputError, InvalidSchedule, load_scenario, verify
from dafee.common.kinds import kind_of
from dafee.common.schedule import Slot
from dafee.controller import best_pattern
from dafee.controller.kinds import pose
from dafee.controller.lp import Scope
from dafee.controller.model import Prices
from dafee.controller.proof import blocks, exact_pricing
from dafee.controller.proof.best_utility import best_utilities, coupling
from dafee.controller.proof.blocks import partition
from dafee.controller.runtime import Clock
from dafee.deploy import solve
from dafee.workbench.generate import generate

EXACT = 1 + 1e-7


def with_deadline(scenario, slack):
    return replace(scenario, deadline_s=slack * brute_force.optimum(scenario, "airtime"))


def check_against_brute_force(scenario, **options):
    best, result = brute_force.optimum(scenario), solve(scenario, **options)
    verify(scenario, result)
    assert result.lower_bound_j <= best * EXACT <= result.energy_j * EXACT**2
    assert result.gap == pytest.approx(1 - result.lower_bound_j / result.energy_j)
    assert (result.status == "optimal") == (result.gap <= 0.005)
    return result


@pytest.mark.parametrize("seed", range(24))
def test_small_networks_are_proven_optimal(seed):
    scenario = with_deadline(random_network(seed), (1.001, 1.05, 1.3)[seed % 3])
    assert check_against_brute_force(scenario, seed=seed).status == "optimal"


@pytest.mark.parametrize("seed", range(16))
def test_rate_tables_power_draw_and_flows_in_any_mix(seed):
    mix = {"rates": seed & 1, "draw": seed & 2, "flows": seed & 4}
    scenario = with_deadline(random_network(seed, **mix), 1.02 if seed & 8 else 1.2)
    assert check_against_brute_force(scenario).status == "optimal"


@pytest.mark.parametrize("seed", range(8))
def test_a_link_that_is_not_usable_on_its_best_channel_still_interferes(monkeypatch, seed):
    free = random_network(seed, rates=seed & 1, flows=seed & 2)
    best = {row.pair: row for row in sorted(free.gains, key=lambda row: row.gain_db)}
    barred = [*list(best.values())[::2], best[free.demands[0].pair]]
    gains = tuple(replace(row, usable=row not in barred) for row in free.gains)
    scenario = with_deadline(replace(free, gains=gains), 1.05)
    assert check_against_brute_force(scenario).status == "optimal"
    with pytest.raises(InvalidSchedule, match="is not usable on channel"):
        verify(replace(scenario, deadline_s=None), solve(replace(free, rates=None)))
    mood = {"learner": "mood", "mood": {"random_initial": True}, "objective": "airtime"}
    verify(replace(scenario, deadline_s=None), solve(scenario, max_rounds=100, **mood))
    frame_only(monkeypatch)
    check_against_brute_force(with_deadline(scenario, 1.2), max_rounds=100)


@pytest.mark.parametrize("seed", range(9))
def test_full_duplex_and_multi_receive(seed):
    duplex = {"full_duplex": {"self_interference_db": -105}}
    features = (duplex, {"multi_receive": True}, duplex | {"multi_receive": True})[seed % 3]
    scenario = with_deadline(random_network(seed, **features), 1.02)
    assert check_against_brute_force(scenario).status == "optimal"
    mood = solve(scenario, learner="mood", max_rounds=300, objective="airtime")
    verify(replace(scenario, deadline_s=None), mood)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("budget", [0, 20])
def test_searches_cut_short_and_small_blocks_still_give_valid_bounds(monkeypatch, seed, budget):
    monkeypatch.setattr(exact_pricing, "LANE_BUDGET", budget)
    monkeypatch.setattr(exact_pricing, "PATTERN_BUDGET", budget)
    monkeypatch.setattr(blocks, "SIZES", (2, 3))
    check_against_brute_force(with_deadline(random_network(seed, flows=seed % 2), 1.02))


def test_a_last_long_search_proves_what_the_usual_ones_cannot(monkeypatch):
    monkeypatch.setattr(exact_pricing, "LANE_BUDGET", 10)
    monkeypatch.setattr(blocks, "SIZES", (2,))
    monkeypatch.setattr(exact_pricing, "LAST_EFFORT", 1)
    scenario = generate(12, 1)
    weak = solve(scenario)
    monkeypatch.setattr(exact_pricing, "LAST_EFFORT", 10**7)
    assert solve(scenario).gap < 0.01 < weak.gap


@pytest.mark.parametrize("seed", range(8))
def test_the_shortest_airtime_and_infeasibility(seed):
    scenario = random_network(seed, rates=seed & 1, flows=seed & 2)
    shortest = brute_force.optimum(scenario, "airtime")
    result = solve(scenario, objective="airtime")
    assert result.status == "optimal"
    assert result.lower_bound_s <= shortest * EXACT <= result.airtime_s * EXACT**2
    missed = solve(replace(scenario, deadline_s=0.999 * shortest))
    assert (missed.status, missed.lower_bound_j) == ("infeasible", None)
    assert missed.airtime_s == pytest.approx(shortest, rel=0.0051)


def test_an_unfinished_search_is_not_called_infeasible():
    scenario = with_deadline(random_network(0), 1.001)
    assert solve(scenario, max_rounds=0).status == "unknown"


def test_the_mood_learner_gets_a_bound_but_no_help():
    scenario = with_deadline(random_network(2), 1.15)
    mood = {"learner": "mood", "max_rounds": 600}
    result = check_against_brute_force(scenario, **mood)
    assert result.slots == solve(scenario, certify=False, **mood).slots
    assert result.lower_bound_j > pose(scenario).traffic.closed_form_j


@pytest.mark.parametrize("seed", range(12))
def test_best_pattern_against_every_pattern(seed):
    scenario = random_network(seed, rates=seed & 1, draw=seed & 2)
    prices = np.random.default_rng(seed).uniform(0, 0.02 * 10 ** (seed % 3), 4)
    links, watts, mbps = brute_force.all_patterns(scenario)
    by_link = dict(zip((demand.pair for demand in scenario.demands), prices, strict=True))
    best = (mbps @ [by_link[link] for link in links] - watts).max()
    found = best_pattern(scenario, prices)
    assert (found.utility_w, found.upper_bound_w) == pytest.approx((best, best))
    heard = kind_of(scenario).receptions(Slot(duration_s=1, transmissions=found.transmissions))
    pairs = zip(found.transmissions, heard, strict=True)
    assert sum(by_link[t.pair] * r.mbps - r.draw_w for t, r in pairs) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(10))
def test_power_control_where_all_links_interfere(seed):
    """Five links and eight levels, from nearly free power to dear power."""
    rng, links = np.random.default_rng(seed), range(5)
    gain = rng.exponential(size=(5, 5)) * np.where(np.eye(5), 1, 10.0 ** -(seed % 3))
    scenario = load_scenario(
        square(
            channels=1, bandwidth_mhz=1, noise_dbm=10, power_levels=8, path_loss=None,
            nodes=[{"id": f"{end}{i}"} for end in "tr" for i in links],
            gains=[
                {"from": f"t{i}", "to": f"r{j}", "gain_db": 10 * np.log10(gain[i, j]).item()}
                for i in links for j in links
            ],
            demands=[{"from": f"t{i}", "to": f"r{i}", "megabits": 1} for i in links],
        )
    )  # fmt: skip
    prices = rng.uniform(0.5, 1, 5) * 10.0 ** (seed % 5 - 1)
    power = np.array(list(np.ndindex(*[8] * 5))) / 7
    signal = power * gain.diagonal()
    best = (np.log2(1 + signal / (0.01 + power @ gain - signal)) @ prices - power.sum(1)).max()
    found = best_pattern(scenario, prices)
    assert (found.utility_w, found.upper_bound_w) == pytest.approx((best, best))
    problem, question = pose(scenario), Scope(np.arange(5), np.zeros(1, int))
    for budget in (0, 10, 100):
        [cut] = best_utilities(
            problem, Prices(prices, 0 * prices, 1.0), [question], budget, Clock()
        )
        assert cut.utilities[0] <= best * EXACT <= cut.upper_bound * EXACT**2


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_is_valid_wherever_the_search_is_cut(seed):
    problem, rng = pose(generate(12, seed, channels=2, deadline=False)), np.random.default_rng(seed)
    prices = Prices(rng.uniform(0, 0.02, problem.links), np.zeros(problem.links), seed % 2)
    asked = [Scope(np.arange(min(10, problem.links)), np.arange(1 + seed // 4))]
    [whole] = best_utilities(problem, prices, asked, 2**62, Clock())
    assert whole.exact
    for budget in np.geomspace(1, whole.work, 25).astype(int).tolist():
        [cut] = best_utilities(problem, prices, asked, budget, Clock())
        assert cut.utilities[0] <= whole.upper_bound <= cut.upper_bound * EXACT


def test_best_pattern_on_many_channels_comes_close_to_its_bound():
    found = best_pattern(generate(30, 2), [0.01] * 40)
    assert 0.95 * found.upper_bound_w < found.utility_w <= found.upper_bound_w
    with pytest.raises(InputError, match="40 numbers"):
        best_pattern(generate(30, 2), [0.01])


def test_a_time_limit_stops_exact_pricing():
    """With free power and 200 links the search would never end, so returning is the test."""
    problem = pose(generate(150, 1, deadline=False))
    prices = Prices(np.ones(200), np.zeros(200), 0.0)
    clock = Clock(0.2)
    [answer] = best_utilities(
        problem, prices, [Scope(np.arange(200), np.zeros(1, int))], 2**62, clock
    )
    assert not answer.exact
    assert clock.halted


def test_blocks_respect_their_size_and_keep_neighbours_together():
    problem = pose(generate(90, 3, deadline=False))
    block = partition(problem, 20)
    assert 6 <= block.max() + 1 <= 12
    assert np.bincount(block).max() <= 20
    lost = coupling(problem, np.arange(problem.links)) * ~np.eye(problem.links, dtype=bool)
    inside, by_chance = (lost[b == b[:, None]].sum() for b in (block, np.sort(block)))
    assert inside > 2 * by_chance
