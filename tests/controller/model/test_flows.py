"""Flows on paths, against an LP that has a variable for each flow on each link."""

import json
import random

import brute_force
import pytest
from msgspec.structs import replace
from networks import random_network, traffic

from dafee.common import InputError, load_scenario, verify
from dafee.common.formats.documents import to_json
from dafee.controller.kinds import method, pose
from dafee.deploy import solve
from dafee.workbench.generate import generate

SHAPES = {
    "to a sink": ["ad", "bd", "cd"],
    "from a gateway": ["ab", "ac", "ad"],
    "repeated and crossing": ["ad", "ad", "cb", "db", "ba"],
}


@pytest.mark.parametrize("joining", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_merged_flows_reach_the_full_lp(monkeypatch, shape, seed, joining):
    if joining:
        monkeypatch.setattr(method, "FEW_LINKS", 0)
    rng, data = random.Random(seed), json.loads(to_json(random_network(seed, flows=True)))
    flows = traffic(*((a, b, rng.uniform(1, 5)) for a, b in SHAPES[shape]), ("b", "a", 0))
    scenario = load_scenario(data | {"flows": flows})
    scenario = replace(scenario, deadline_s=1.03 * brute_force.optimum(scenario, "airtime"))
    best, result = brute_force.optimum(scenario), solve(scenario)
    assert result.status == "optimal"
    assert result.lower_bound_j <= best * (1 + 1e-7)
    assert verify(scenario, result).energy_j == pytest.approx(best, 0.0051)


def test_links_join_only_when_they_pay_and_the_run_folder_names_them(tmp_path):
    scenario = replace(generate(24, 1, gateways=1, megabits=1, deadline=False), range_m=None)
    posed = pose(scenario)
    verify(scenario, solve(scenario, objective="airtime", max_rounds=40, out=tmp_path))
    links = json.loads((tmp_path / "run.json").read_text())["links"]
    last = json.loads((tmp_path / "progress.jsonl").read_text().splitlines()[-1])
    assert posed.links == 23 < len(links) == len(last["duals"]) < 24 * 23


def test_generated_gateways_feed_every_other_node():
    scenario = generate(40, 5, gateways=3)
    gateways = {flow.source for flow in scenario.flows}
    assert len(gateways) == 3
    assert sorted([*gateways, *(flow.target for flow in scenario.flows)]) == [
        node.id for node in scenario.nodes
    ]
    verify(scenario, solve(scenario, max_rounds=80, certify=False))


def test_the_mood_learner_states_its_limit():
    scenario = replace(generate(90, 1, gateways=1, deadline=False), range_m=None)
    with pytest.raises(InputError, match="8,010 links, past the mood learner's limit of 6,324"):
        solve(scenario, learner="mood")
