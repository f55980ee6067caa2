import brute_force
import numpy as np
import pytest
from networks import random_network, square

from dafee.common import load_scenario
from dafee.controller.kinds import pose
from dafee.controller.model import Patterns, gains
from dafee.controller.model.network import build_network


@pytest.fixture(autouse=True, params=["looked up", "worked out"])
def either_way(request, monkeypatch):
    if request.param == "worked out":
        monkeypatch.setattr(gains, "MAX_TABLE", 0)


def test_a_channel_row_beats_a_general_row_which_beats_path_loss():
    rows = [
        {"from": "a", "to": "b", "channel": 1, "gain_db": -70},
        {"from": "a", "to": "b", "gain_db": -80},
    ]
    network = build_network(load_scenario(square(channels=3, gains=rows)))
    decibels = 10 * np.log10(network.gain(network.kind[:, None, None], *np.ogrid[:4, :4])) - 125
    assert decibels[:, 0, 1] == pytest.approx([-80, -70, -80])
    assert decibels[:, 1, 0] == pytest.approx([-40 - 30 * np.log10(110)] * 3)
    assert network.kind.tolist() == [0, 1, 0]


def with_path_loss(exponent):
    row = {"from": "c", "to": "b", "channel": 6, "gain_db": -99}
    law = {"exponent": exponent, "reference_db": 40}
    return load_scenario(square(channels=[1, 6], path_loss=law, gains=[row]))


@pytest.mark.parametrize(
    "scenario",
    [random_network(seed, rates=seed % 2) for seed in range(4)]
    + [with_path_loss(exponent) for exponent in (2, 2.7, 3)],
)
def test_rates_agree_with_a_plain_formula(scenario):
    problem, links = pose(scenario), brute_force.links_of(scenario)
    assert problem.network.pairs == links
    plain = brute_force.channel_patterns(scenario, links, 6)
    levels = [
        row
        for row in np.ndindex(*[4] * len(links))
        if brute_force.may_share(scenario, [link for link, k in zip(links, row, strict=True) if k])
    ]
    patterns = np.zeros((len(levels), 2, len(links)), np.uint8)
    patterns[:, 1] = levels
    assert problem.rates(patterns)[:, 1] == pytest.approx(np.array([p[2] for p in plain]))


def test_tuple_links_avoid_lost_radios():
    network = build_network(load_scenario(square(radios=3)), lost={"b/0"})
    pattern = np.array([[1, 0, 0, 0], [0, 0, 2, 0]], np.uint8)
    first, second = Patterns.of(pattern[None]).named(network)[0]
    assert (first.pair, first.to_radio, first.channel) == (("a", "b"), 1, 0)
    assert (second.pair, second.from_radio, second.power_level) == (("b", "c"), 2, 2)
