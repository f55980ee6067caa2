"""The sub-problem on its own, for people who want to score a learner against its optimum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.errors import InputError
from dafee.common.scenario import Scenario, ScenarioLike, load_scenario
from dafee.common.schedule import Transmission
from dafee.controller.lp import Scope
from dafee.controller.lp.simplex import minimise
from dafee.controller.model import Patterns, Prices, Problem
from dafee.controller.model.network import build_network
from dafee.controller.model.problem import Traffic
from dafee.controller.proof.best_utility import best_utilities
from dafee.controller.proof.exact_pricing import LANE_BUDGET, MAX_PATTERN_UNITS
from dafee.controller.runtime import Clock, never_halt
from dafee.controller.search.pricing.recombination import assemble


@dataclass(frozen=True)
class BestPattern:
    utility_w: float
    """Σ (price · rate − draw) of the best pattern found."""
    upper_bound_w: float
    """No pattern has a higher utility."""
    transmissions: tuple[Transmission, ...]


def best_pattern(
    scenario: ScenarioLike, prices: Sequence[float] | Floats, *, time_limit: float | None = None
) -> BestPattern:
    """The pattern of highest utility, given a price in J/Mbit for each of the scenario's demands.

    The bound is always valid. It meets the utility on one channel and on small networks, unless the
    search runs out of its budget or of `time_limit` seconds. Demands on one link take the highest
    of their prices.
    """
    scenario = load_scenario(scenario)
    (problem, priced), clock = sub_problem(scenario, prices), Clock(time_limit)
    patterns, bound = np.zeros((1, problem.channels, problem.links), np.uint8), np.inf
    if not priced.link.any():
        return BestPattern(0.0, 0.0, ())
    if problem.channels > 1:
        lanes, channels, bound = _best_lanes(problem, priced, clock)
        patterns = assemble(problem, lanes, channels, priced, np.random.default_rng(0))
    if problem.channels == 1 or problem.links * problem.channels <= MAX_PATTERN_UNITS:
        scope = Scope(np.arange(problem.links), np.arange(problem.channels))
        [answer] = best_utilities(problem, priced, [scope], LANE_BUDGET, clock)
        patterns = np.concatenate([patterns, answer.patterns])
        bound = min(bound, answer.upper_bound)
    utilities = problem.utilities(patterns, problem.rates(patterns), priced).sum(axis=(1, 2))
    best = int(utilities.argmax())
    [sent] = Patterns.of(patterns[best, None]).named(problem.network)
    return BestPattern(float(utilities[best]), bound, sent)


def sub_problem(scenario: Scenario, prices: Sequence[float] | Floats) -> tuple[Problem, Prices]:
    """Only the demands have prices, so only their links take part."""
    network = build_network(replace(scenario, flows=()))
    problem = Problem(Traffic(network), np.arange(len(network.tx)))
    return problem, Prices.of_links(_link_prices(problem, prices))


def _radio_shares(problem: Problem) -> sparse.csr_array:
    """[node, link]"""
    network, link = problem.network, np.tile(np.arange(problem.links), 2)
    shares, node = np.repeat(network.radio_shares, problem.links), np.append(network.tx, network.rx)
    return sparse.csr_array((shares, (node, link)), shape=(len(network.radios), problem.links))


def _link_prices(problem: Problem, prices: Sequence[float] | Floats) -> Floats:
    demands, given = problem.network.scenario.demands, np.asarray(prices, float)
    if given.shape != (len(demands),) or not (np.isfinite(given) & (given >= 0)).all():
        raise InputError(f"prices: expected {len(demands)} numbers >= 0, one for each demand")
    price = np.zeros(problem.links)
    for demand, value in zip(demands, given, strict=True):
        if (link := problem.network.link_index.get(demand.pair)) is not None:
            price[link] = max(price[link], value)
    return price


def _best_lanes(problem: Problem, prices: Prices, clock: Clock) -> tuple[Levels, Ints, float]:
    """Good one-channel patterns and a bound, with prices that make channels share the radios."""
    network, shares = problem.network, _radio_shares(problem)
    scopes = [Scope(np.arange(problem.links), np.array([c])) for c in network.kind_channel]
    capacity = np.append(np.bincount(network.kind), network.radio_counts).astype(float)
    lanes, kinds = np.zeros((1, problem.links), np.uint8), np.zeros(1, int)
    duals, bound, left = np.zeros(len(capacity)), np.inf, LANE_BUDGET
    for _ in range(200):
        with_radios = Prices(prices.link, duals[len(scopes) :] @ shares, 1.0)
        answers = best_utilities(problem, with_radios, scopes, left // len(scopes), clock)
        left -= sum(answer.work for answer in answers)
        duals[: len(scopes)] = [answer.upper_bound for answer in answers]
        bound = min(bound, float(duals @ capacity))
        lanes = np.concatenate([lanes, *(answer.patterns[:, 0] for answer in answers)])
        kinds = np.append(kinds, np.repeat(range(len(answers)), [len(a.patterns) for a in answers]))
        if left <= 0 or clock.halted or bound == 0:
            break
        # The best mix of these lanes within the channels and the radios gives the next prices.
        mbps = problem.lane_rates(lanes, network.kind_channel[kinds])
        worth = problem.utilities(lanes, mbps, prices).sum(axis=1) / bound
        usage = np.vstack([np.eye(len(scopes))[:, kinds], shares @ (lanes > 0).T])
        no_floor = np.full(len(capacity), -np.inf)
        mix = minimise(-worth, sparse.csc_array(usage), no_floor, capacity, None, never_halt)
        if worth @ mix.x >= 1 - 1e-6:
            break
        duals = np.maximum(-mix.duals, 0) * bound
    return lanes, network.kind_channel[kinds], bound
