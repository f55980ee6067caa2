"""The frame alone, against the full LP and against the master."""

import json

import brute_force
import pytest
from msgspec.structs import replace
from networks import random_network
from stages import frame_only, frame_then_master

from dafee.common import verify
from dafee.controller.search.pricing import far_field
from dafee.controller.transport import agents
from dafee.deploy import solve
from dafee.workbench.generate import generate

MODELS = [
    {},
    {"rates": True},
    {"draw": True},
    {"flows": True},
    {"rates": True, "draw": True, "flows": True},
    {"full_duplex": {"self_interference_db": -105}},
    {"multi_receive": True},
]
EXACT = 1 + 1e-7


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS, ids=",".join)
def test_every_model_comes_close_to_the_full_lp(monkeypatch, model, seed):
    frame_only(monkeypatch)
    scenario = random_network(seed, **model)
    shortest = brute_force.optimum(scenario, "airtime")
    quick = solve(scenario, objective="airtime", max_rounds=400)
    assert quick.lower_bound_s <= shortest * EXACT
    assert shortest <= verify(scenario, quick).airtime_s * EXACT < 1.05 * shortest

    scenario = replace(scenario, deadline_s=1.15 * shortest)
    least, thrifty = brute_force.optimum(scenario), solve(scenario, max_rounds=400)
    assert thrifty.lower_bound_j <= least * EXACT
    assert least <= verify(scenario, thrifty).energy_j * EXACT < 1.05 * least


@pytest.mark.parametrize("flows", [False, True])
def test_the_master_takes_over_and_proves_the_optimum(monkeypatch, tmp_path, flows):
    frame_then_master(monkeypatch)
    scenario = random_network(3, flows=flows)
    scenario = replace(scenario, deadline_s=1.05 * brute_force.optimum(scenario, "airtime"))
    result = solve(scenario, out=tmp_path)
    assert result.status == "optimal"
    assert verify(scenario, result).energy_j == pytest.approx(brute_force.optimum(scenario), 0.0051)
    raps = (tmp_path / "raps.jsonl").read_text().splitlines()
    assert json.loads(raps[0])["source"] == "frame"


@pytest.mark.parametrize("summed", [False, True])
def test_agents_that_follow_only_their_neighbours_do_nearly_as_well(monkeypatch, summed):
    frame_only(monkeypatch)
    scenario, options = generate(60, 2), {"certify": False, "max_rounds": 130}
    knowing = solve(scenario, **options)
    monkeypatch.setattr(agents, "NEIGHBOURS", 16)
    if summed:
        monkeypatch.setattr(far_field, "FEW_NODES", 0)
    local = solve(scenario, **options)
    assert local.slots != knowing.slots
    assert verify(scenario, local).energy_j < 1.03 * knowing.energy_j


def test_a_deadline_out_of_reach_ends_with_a_short_airtime(monkeypatch):
    scenario = generate(16, 2)
    shortest = solve(scenario, objective="airtime", certify=False).airtime_s
    frame_only(monkeypatch)
    missed = solve(replace(scenario, deadline_s=0.6 * shortest), certify=False)
    assert not missed.valid
    assert missed.airtime_s < 1.08 * shortest
    assert missed.rounds < 600


def test_without_a_deadline_no_round_is_needed():
    result = solve(generate(300, 1, gateways=5, deadline=False))
    assert (result.status, result.rounds) == ("optimal", 0)
