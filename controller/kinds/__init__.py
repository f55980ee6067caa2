"""The method for each kind of network, and the problem that it poses."""

import math
from collections.abc import Collection
from dataclasses import replace

import msgspec

from dafee.common.arrays import Floats
from dafee.common.errors import ClusterError, InputError
from dafee.common.scenario import Scenario, kind_name, lacking_for_lifetime
from dafee.common.schedule import Objective
from dafee.controller.kinds.method import Method
from dafee.controller.kinds.tsch.method import TschMethod
from dafee.controller.kinds.whole_slots import WholeSlotsMethod
from dafee.controller.model.batteries import Batteries
from dafee.controller.model.network import build_network
from dafee.controller.model.problem import Problem, Traffic

METHODS = {"continuous": Method(), "whole slots": WholeSlotsMethod(), "tsch": TschMethod()}


def method_for(scenario: Scenario) -> Method:
    return METHODS[kind_name(scenario)]


def scenario_for(scenario: Scenario, aim: Objective) -> Scenario:
    """The shortest schedule has no deadline, unless the batteries need that as its period."""
    if aim == "lifetime" and (lack := lacking_for_lifetime(scenario)):
        raise InputError(f"--objective lifetime {lack}")
    if aim == "airtime" and not scenario.lifetime_days:
        return msgspec.structs.replace(scenario, deadline_s=None)
    return scenario


def pose(
    scenario: Scenario,
    lost: Collection[str] = (),
    aim: Objective = "energy",
    noise: Floats | None = None,
) -> Problem:
    traffic = check_traffic(scenario, lost, noise)
    slot_s = scenario.timing.slot_s if scenario.timing else 0.0
    problem = Problem(traffic, method_for(scenario).first_links(traffic), slot_s, aim)
    batteries = Batteries.of(scenario) if aim == "lifetime" or scenario.lifetime_days else None
    if not batteries:
        return problem
    # The master can meet a required life long before any plan in whole slots does. So those too
    # are first searched for the longest life.
    days = scenario.lifetime_days if aim != "lifetime" and not slot_s else None
    return replace(problem, batteries=batteries, aim_j=batteries.one_day_j / (days or math.inf))


def traffic_on(scenario: Scenario, lost: Collection[str], noise: Floats | None = None) -> Traffic:
    """On the links that its kind can use. Some of it may have no way."""
    return Traffic(method_for(scenario).usable(build_network(scenario, lost, noise)))


def check_traffic(
    scenario: Scenario, lost: Collection[str] = (), noise: Floats | None = None
) -> Traffic:
    """Raises unless all traffic has a way, within the limits on size."""
    traffic = traffic_on(scenario, lost, noise)
    stranded = [scenario.traffic_name(row) for row in traffic.stranded()]
    if stranded and lost:
        raise ClusterError(
            f"without the lost radios ({', '.join(sorted(lost))}) no link or path is left for "
            + ", ".join(stranded)
        )
    if stranded:
        why = method_for(scenario).why_stranded(traffic.network)
        raise InputError(f"{stranded[0]} cannot be carried: {why}")
    return traffic
