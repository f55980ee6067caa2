import subprocess
import sys
from collections import Counter

import msgspec
import numpy as np
import pytest
from networks import random_network, square

import dafee
from dafee.common import load_scenario, verify
from dafee.common.protocol import wire
from dafee.common.protocol.messages import Play, Round, strategy_at, strategy_count
from dafee.common.settings import Settings
from dafee.controller.kinds import pose
from dafee.controller.model import Prices
from dafee.controller.runtime import never_halt
from dafee.controller.search.pricing.lanes import Lanes, silent_batches
from dafee.controller.search.pricing.on_air import Terms
from dafee.controller.transport.agents import Agents
from dafee.deploy import solve
from dafee.radio_agent import learners
from dafee.radio_agent.agent import Agent
from dafee.radio_agent.team import Team


def agents_of(scenario, **settings):
    problem = pose(scenario)
    agents = Agents(problem.traffic.network, Settings(**settings), Team(never_halt))
    agents.assign(problem.network, np.arange(problem.links))
    return agents


def test_a_setup_holds_no_gain_between_two_other_nodes():
    """Whatever those gains are, the message is the same to the byte; its own gains do change it."""
    scenario = random_network(0)

    def message(node, touched):
        gains = [
            msgspec.structs.replace(g, gain_db=g.gain_db + 3) if touched(g) else g
            for g in scenario.gains
        ]
        setups = agents_of(msgspec.structs.replace(scenario, gains=tuple(gains))).setups
        return wire.encode(0, setups[f"{node}/0"])

    for node in "abcde":
        original = message(node, lambda gain: False)
        assert message(node, lambda gain, node=node: node not in gain.pair) == original
        assert message(node, lambda gain, node=node: node in gain.pair) != original


def test_import_dafee_has_every_public_name():
    assert all(getattr(dafee, name).__name__ == name for name in dafee.__all__)
    assert not hasattr(dafee, "sovle")


def test_an_agent_loads_nothing_heavy():
    code = "import sys, dafee.radio_agent.__main__; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())
    assert "zmq" in modules
    assert not modules & {"scipy", "highspy", "numba", "matplotlib", "networkx", "dafee.controller"}


@pytest.mark.parametrize("seed", range(5))
def test_pricing_ends_where_no_single_link_can_do_better(seed):
    scenario = random_network(seed)
    problem, rng = pose(scenario), np.random.default_rng(seed)
    board = Lanes(problem, agents_of(scenario), np.arange(2), np.arange(2), never_halt)
    price, batches = rng.uniform(0.001, 0.01, (2, problem.links)), silent_batches(2, problem.links)
    for number in range(30):
        moving = board.air(batches[1 - number % 2])
        board.round(number, batches, moving, Terms.fixed(price, 0 * price, 1.0))

    def utility(pattern):
        mbps = problem.rates(pattern[None])[0]
        return problem.utilities(pattern, mbps, Prices(price, 0 * price, 1.0)).sum()

    air = batches[0].levels
    assert utility(air) > 0
    for lane, link in np.argwhere(air):
        for level in range(4):
            changed = air.copy()
            changed[lane, link] = level
            assert utility(changed) <= utility(air) * (1 + 1e-5)


def moods(content, q, rounds=4000):
    """The next strategy and the memory after silence, whose scaled utility is 0.5, many times."""
    setup = agents_of(load_scenario(square()), learner="mood").setups["b/0"]
    step, agent = Play(0.25, q, 1.0, [0.0, 0.0], 1.0, 0, bytes(32)), Agent(setup)
    memory = msgspec.msgpack.encode({"content": content, "strategy": 0, "utility": 0.5})
    replies = (agent.answer(Round(n, play=step, memory=memory)) for n in range(rounds))
    return setup, [(r.strategies[0], msgspec.msgpack.decode(r.memory or memory)) for r in replies]


def test_a_content_radio_stays_content_and_experiments_by_equation_13():
    _, states = moods(True, q=1.5)
    assert all(state["content"] for _, state in states)
    assert np.mean([playing != 0 for playing, _ in states]) == pytest.approx(0.25**1.5, abs=0.02)


def test_a_discontent_radio_settles_with_epsilon_to_the_one_minus_u_or_picks_uniformly():
    setup, states = moods(False, q=99)
    assert {state["utility"] for _, state in states} == {0.5}
    assert np.mean([state["content"] for _, state in states]) == pytest.approx(0.25**0.5, abs=0.03)
    picks = Counter(playing for playing, state in states if not state["content"])
    assert len(picks) == strategy_count(setup) == 1 + 2 * 2 * 2 * 3
    assert max(picks.values()) < 2 * min(picks.values())
    assert len({strategy_at(setup, index) for index in picks}) == len(picks)


def test_a_third_learner_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "loud.py").write_text(
        "import numpy as np\n"
        "def propose(view, air):\n"
        "    link = air.price.argmax(axis=0)\n"
        "    return np.ones(len(link)), link, link * 0 + len(view.phy.power) - 1\n"
    )
    monkeypatch.setattr(learners, "__path__", [*learners.__path__, str(tmp_path)])
    scenario = load_scenario(square())
    loud = solve(scenario, learner="loud", certify=False)
    verify(scenario, loud)
    assert loud.slots != solve(scenario, certify=False).slots
