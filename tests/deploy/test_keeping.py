"""`keep_within`: a plan is mended in place, for as long as that is cheap enough."""

import random

import mixes
import numpy as np
import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import cells, sensor_field, square

from dafee.common import load_scenario, load_schedule, verify
from dafee.common.routes import ways_of
from dafee.common.scenario import Gain
from dafee.controller.kinds import pose
from dafee.controller.model import Patterns
from dafee.controller.plans.alone import thriftiest_in_whole_slots
from dafee.controller.plans.keeping import lined_up, slot_by_slot
from dafee.controller.search.frame import state
from dafee.deploy import solve

FIELD = load_scenario(sensor_field())
PACKET = FIELD.timing.packet_mbit


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    solve(FIELD, out=(folder := tmp_path_factory.mktemp("before")))
    return folder


def kept(scenario, folder, **options):
    """The cells before and after. The changed share is counted here again."""
    result = solve(scenario, start_from=folder, **{"keep_within": 0.05} | options)
    verify(scenario, result)
    old, new = cells(FIELD, load_schedule(folder / "schedule.json")), cells(scenario, result)
    assert result.changed_share == pytest.approx(len(new - old) / len(new))
    return result, old, new


def more(scenario, index, packets):
    flows = list(scenario.flows)
    flows[index] = replace(flows[index], megabits=flows[index].megabits + packets * PACKET)
    return replace(scenario, flows=tuple(flows))


def test_with_no_change_every_slot_and_radio_stays(before):
    result = kept(replace(FIELD, name="other", nodes=FIELD.nodes[::-1]), before)[0]
    old = load_schedule(before / "schedule.json")
    assert [({*s.transmissions}, pytest.approx(s.duration_s)) for s in result.slots] == [
        ({*s.transmissions}, s.duration_s) for s in old.slots
    ]


@pytest.mark.parametrize("most_slots", [1024, 16])
def test_one_more_packet_takes_one_more_cell_on_each_hop(monkeypatch, before, most_slots):
    monkeypatch.setattr(state, "MAX_SLOTS", most_slots)
    result, old, new = kept(more(FIELD, -1, 1), before)
    [way] = [way for way in ways_of(FIELD, result) if way.flow == len(FIELD.flows) - 1]
    assert old < new
    assert sorted(cell[1:3] for cell in new - old) == sorted(way.pairs)
    assert result.rounds > 0


def test_only_the_flows_of_a_failed_link_move(before):
    ways = ways_of(FIELD, load_schedule(before / "schedule.json"))
    a, b = ways[-1].pairs[0]
    result, old, new = kept(replace(FIELD, gains=(Gain(source=a, target=b, gain_db=-200),)), before)
    moved = {way.flow for way in ways if (a, b) in way.pairs}
    assert (
        0
        < len(new - old)
        <= sum(
            round(way.megabits / PACKET) * len(way.pairs)
            for way in ways_of(FIELD, result)
            if way.flow in moved
        )
    )


def test_a_plan_that_has_become_too_dear_is_replaced(before):
    quieter = replace(FIELD, noise_dbm=-112)
    lazy, old, same = kept(quieter, before, keep_within=10)
    strict, least_j = kept(quieter, before)[0], solve(quieter).energy_j
    assert (same, lazy.status) == (old, "feasible")
    assert lazy.gap >= 1 - least_j / lazy.energy_j - 1e-9 > 0.05
    assert strict.energy_j <= 1.056 * least_j


def test_lining_up_finds_shuffled_slots_and_channels_again():
    problem, rng = pose(FIELD), np.random.default_rng(0)
    plan = thriftiest_in_whole_slots(problem)[0]
    own = slot_by_slot(problem, plan.patterns, plan.seconds)
    channel = rng.integers(problem.channels, size=own.count)[own.pattern]
    old = Patterns(own.count, rng.permutation(own.count)[own.pattern], channel, own.link, own.level)
    found = lined_up(problem, plan, old.sorted())
    shape = (problem.channels, problem.links)
    placed = slot_by_slot(problem, found.patterns, found.seconds)
    assert np.array_equal(placed.dense(*shape), old.dense(*shape))


@pytest.mark.parametrize("seed", range(30))
def test_after_any_change_the_energy_is_within_reach_of_the_optimum(tmp_path, seed):
    old, rng = mixes.mix(seed), random.Random(seed)
    solve(old, out=tmp_path)
    new = replace(
        old,
        gains=tuple(replace(g, gain_db=g.gain_db + rng.uniform(-0.5, 2)) for g in old.gains),
        demands=tuple(replace(d, megabits=d.megabits * rng.uniform(0.7, 1.2)) for d in old.demands),
    )
    new = replace(new, deadline_s=old.deadline_s and 1.1 * optimum(new, "airtime"))
    result, least_j = solve(new, start_from=tmp_path, keep_within=0.05), optimum(new)
    assert result.lower_bound_j <= least_j * mixes.EXACT
    assert verify(new, result).energy_j <= 1.056 * least_j


def test_a_fluid_plan_keeps_its_patterns_and_changes_their_times(tmp_path):
    old = solve(load_scenario(square()), out=tmp_path)
    result = solve(load_scenario(square(deadline_s=0.158)), start_from=tmp_path, keep_within=0.2)
    fresh = solve(load_scenario(square(deadline_s=0.158)))
    assert (result.airtime_s, old.airtime_s) == pytest.approx((0.158, 0.16))
    assert result.changed_share <= 0.25
    assert result.energy_j <= 1.2 * fresh.energy_j
    patterns = [{slot.transmissions for slot in one.slots} for one in (old, result)]
    assert len(patterns[1] - patterns[0]) <= 1 < len(patterns[1])


def test_processes_and_a_resumed_run_mend_alike(before, dafee_cluster, tmp_path):
    changed = replace(more(FIELD, 2, 2), noise_dbm=-103)
    options = {"start_from": before, "keep_within": 0.01}
    alone = solve(changed, **options)
    assert dafee_cluster(changed).solve(**options) == alone

    def crash(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(changed, out=tmp_path, on_progress=crash, **options)
    assert solve(changed, out=tmp_path, resume=True, start_from=before) == alone
