"""The work on one part of a network. It is the same loop as for a whole one."""

from copy import deepcopy
from dataclasses import replace

import msgspec

from dafee.common.errors import ClusterError, InputError
from dafee.controller.kinds import pose
from dafee.controller.loop import Loop, loop_for
from dafee.controller.phases.phase import Job
from dafee.controller.phases.state import Part, State
from dafee.controller.plans.inheritance import Earlier
from dafee.controller.runtime import Clock, Counters
from dafee.controller.transport.control_plane import Transport

PATIENCE = 4
"""A search that is still late gets this many times its rounds."""
MENDING_ROUNDS, MENDING_GAIN = 12, 0.25
"""Mending ends after these rounds, or when the noise costs under this share of the part's gap."""


def do_job(job: Job, transport: Transport, clock: Clock) -> Part:
    job = replace(job, part=deepcopy(job.part))  # a job that is cut short then changes nothing
    return (_searched if job.part.noise is None else _mended)(job, transport, clock)


def _searched(job: Job, transport: Transport, clock: Clock) -> Part:
    part, state = job.part, job.part.state
    problem = pose(job.scenario, state.lost_radios, job.settings.objective)
    loop = loop_for(problem, state, job.settings, transport, clock)
    duals: dict[tuple[str, str], float] = {}
    ended = False

    def note_duals() -> None:
        assert loop.search.duals
        prices = loop.search.duals.prices.link.tolist()
        duals.update(zip(loop.search.problem.network.pairs, prices, strict=True))

    while not (ended or _has_had(loop, part.effort)):
        ended = loop.step(note_duals)
    ended = ended and (loop.search.settled or not loop.context.out_of_rounds)
    return replace(part, ended=ended, alone=loop.schedule(), duals=duals or part.duals)


def _mended(job: Job, transport: Transport, clock: Clock) -> Part:
    """It has no plan `beside` if the noise leaves some traffic with no way."""
    part, scenario, alone = job.part, job.scenario, job.part.alone
    assert alone and part.noise is not None
    if not (job.spare or part.noise.any()):
        return replace(part, beside=alone)
    if scenario.deadline_s:
        scenario = msgspec.structs.replace(
            scenario, deadline_s=scenario.deadline_s * (1 - job.spare)
        )
    try:
        problem = pose(scenario, part.state.lost_radios, job.settings.objective, part.noise)
    except (InputError, ClusterError):
        return part
    settings = msgspec.structs.replace(job.settings, certify=False)
    state = State(part.state.lost_radios, Counters(), memories=dict(part.state.memories))
    loop = loop_for(problem, state, settings, transport, clock)
    loop.start_from(
        Earlier(job.scenario, alone, [*part.duals], [*part.duals.values()], *part.state.patterns())
    )
    enough_j = (alone.energy_j or 0) * (1 + MENDING_GAIN * settings.gap)
    while not (loop.step(lambda: None) or _has_had(loop, MENDING_ROUNDS)):
        if loop.search.measure == "energy" and loop.search.best.energy_j <= enough_j:
            break
    part.state.counters.messages += state.counters.messages
    part.state.counters.message_bytes += state.counters.message_bytes
    return replace(part, beside=loop.schedule())


def _has_had(loop: Loop, rounds: int) -> bool:
    search = loop.search
    hopeful = search.problem.aim_s and not (
        search.best.is_valid(search.problem) or search.ruled_out
    )
    return loop.context.counters.rounds >= rounds * (PATIENCE if hopeful else 1)
