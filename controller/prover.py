"""When to spend effort on which lower bound. Effort is counted in work, never in seconds."""

import math

from dafee.common.settings import Settings
from dafee.controller.bounds import Verdict, hardest_part, judge, partition
from dafee.controller.clock import Clock
from dafee.controller.master import Master
from dafee.controller.program import Program, Solution, empty_pool
from dafee.controller.relaxation import Relaxation
from dafee.controller.state import Outcome, State, stalled

LANE_BUDGET = 80_000_000
WHOLE_BUDGET = 10_000_000
BLOCK_BUDGET = 80_000_000
"""For one size of block, over all its iterations."""
WORK_PER_ITERATION = 2_000_000
"""About what the agents spend in one iteration. It spaces out costly attempts at a proof."""
LAST_EFFORT = 5
MAX_LANE_LINKS = 200
MAX_LAST_LINKS = 100
MAX_WHOLE_UNITS = 64
BLOCK_SIZES = (12, 20, 26, 31, 36, 50, 70, 85, 100)
CONVERGED = 1e-5


class Prover:
    """Tries, in turn: the relaxation, whole patterns if the network is tiny, and blocks of links.

    What exact pricing finds on the way joins the search, except under the mood learner, which has
    to stand on its own.
    """

    def __init__(
        self, master: Master, relaxation: Relaxation, state: State, settings: Settings, clock: Clock
    ) -> None:
        self.master, self.relaxation, self.problem = master, relaxation, master.problem
        self.state, self.settings, self.clock = state, settings, clock

    def attend(self, at: Solution, closing: bool) -> None:
        """Called in every iteration; `closing` says that the search is about to end."""
        state, proof, problem = self.state, self.state.proof, self.problem
        if self.master.pool.horizon_s == math.inf or not state.rounds:
            return
        if problem.links > MAX_LANE_LINKS or self.settings.learner == "mood":
            proof.lanes = proof.wholes = "too hard"
        if problem.links * problem.channels > MAX_WHOLE_UNITS:
            proof.wholes = "too hard"

        due = state.iteration >= proof.next_attempt
        quiet = self.settings.gap / 10 + CONVERGED
        if proof.lanes == "open" and state.relaxed_values:
            if due and (closing or stalled(state.relaxed_values, 3, quiet)):
                # While power is free, pricing is either easy or hopeless.
                proof.lanes = self._price_lanes(
                    LANE_BUDGET // (1 if at.prices.energy_weight else 8)
                )
        elif proof.wholes == "open" and due and (closing or stalled(state.values, 3, quiet)):
            proof.wholes = self._price_wholes(at)

        # The blocks need nothing more from the agents, unless the first phase is about to end.
        early = at.prices.energy_weight or stalled(state.values, 3, quiet)
        while proof.lanes == "too hard" and proof.blocks == "open" and (closing or early):
            proof.blocks = self._price_blocks(at)

        # The duals are now as good as they will get, which is worth one long search.
        in_reach = (
            state.relaxed_values and problem.links <= MAX_LAST_LINKS and at.prices.energy_weight
        )
        ending = closing and not state.out_of_rounds(self.settings)
        if proof.lanes == "too hard" and in_reach and ending and not proof.last_effort:
            proof.last_effort = True
            self._price_lanes(LAST_EFFORT * LANE_BUDGET)

    def _price_lanes(self, budget: int) -> Outcome:
        relaxed = self.relaxation.solve(self.clock.pulse)
        verdict = self._judge(self.relaxation, relaxed, budget)
        self.relaxation.add_best(verdict.levels, verdict.channel, relaxed, len(verdict.levels))
        return _outcome(verdict, relaxed)

    def _price_wholes(self, at: Solution) -> Outcome:
        verdict = self._judge(self.master, at, WHOLE_BUDGET)
        self.master.offer("exact", verdict.levels, at, len(verdict.levels))
        return _outcome(verdict, at)

    def _price_blocks(self, at: Solution) -> Outcome:
        """Column generation for the next larger blocks, which are taken not to interfere."""
        problem, proof = self.problem, self.state.proof
        proof.block_size = size = next(size for size in BLOCK_SIZES if size > proof.block_size)
        # Energy adds up over the network, but its hardest part alone sets the airtime.
        spread = at.prices.energy_weight or len(problem.flow_mbit)
        block = partition(problem, size) if spread else hardest_part(problem, at.prices, size)
        program = Relaxation(problem, empty_pool(1, problem.links), block)
        program.set_horizon(self.master.pool.horizon_s)
        program.add_lanes_of(at.levels)
        left = budget = BLOCK_BUDGET if at.prices.energy_weight else BLOCK_BUDGET // 2
        while left > 0:
            relaxed = program.solve(self.clock.pulse)
            program.retire(2 * problem.links + 100)
            verdict = self._judge(program, relaxed, left)
            left -= verdict.work + WORK_PER_ITERATION // 4
            added = program.add_best(verdict.levels, verdict.channel, relaxed, problem.links)
            if verdict.bound >= relaxed.value * (1 - self.settings.gap / 2) or not len(added):
                break
        if size >= min(problem.links, BLOCK_SIZES[-1]):
            return "done"
        # Each larger size costs several times as much.
        return "open" if left > budget / 3 else "too hard"

    def _judge(self, program: Program, at: Solution, budget: int) -> Verdict:
        verdict, proof = judge(program, at, budget, self.clock), self.state.proof
        if at.prices.energy_weight:
            proof.energy_j = max(proof.energy_j, verdict.bound)
        else:
            proof.airtime_s = max(proof.airtime_s, verdict.bound)
        proof.next_attempt = self.state.iteration + min(1 + verdict.work // WORK_PER_ITERATION, 20)
        self.clock.pulse()
        return verdict


def _outcome(verdict: Verdict, at: Solution) -> Outcome:
    if verdict.bound >= at.value * (1 - CONVERGED):
        return "done"
    return "open" if verdict.exact else "too hard"
