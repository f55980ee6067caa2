"""The experiments of the paper's section VI, on our networks: it gives no gains or demands."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats
from dafee.common.errors import ClusterError
from dafee.common.scenario import Scenario
from dafee.common.settings import MoodSettings, Settings
from dafee.controller.queries import workable_deadline_s
from dafee.workbench.generate import generate
from dafee.workbench.studies.cases import Case, Result, run_cases

TRAFFIC = ("light", "heavier", "denser")
LEVELS = (2, 5, 8)
ALL_LEVELS = (2, 3, 4, 5, 6, 8)
BETAS = {"0": (0.0, None), "0.3": (0.3, None), "1": (1.0, None), "1, falling": (1.0, 0.3)}
DEADLINE_SLACK = 1.15
"""Over the length of a greedy schedule of the hardest traffic."""


@dataclass(frozen=True)
class Scale:
    nodes: int
    seeds: int
    rounds: int
    tl2: int


QUICK, FULL = Scale(14, 1, 800, 150), Scale(30, 3, 1000, 200)


class Variant(NamedTuple):
    deadline: bool
    levels: int
    channels: int = 5
    traffic: str = "light"
    beta: str = "0"


@dataclass(frozen=True)
class Outcome:
    """Efficiencies in Mbit/J, with a row for each seed. NaN is a deadline that is not met."""

    mood: Floats
    """[seed, master iteration]; a run that has stopped keeps its last value."""
    iterations: Floats
    optimum: Floats
    """The best schedule found, whose proven gap is `gap`."""
    gap: Floats

    def at(self, iteration: int) -> float:
        return float(self.mood[:, min(iteration, self.mood.shape[1] - 1)].mean())


Outcomes = dict[Variant, Outcome]


def variants() -> list[Variant]:
    wanted: list[Variant] = []
    for deadline in (False, True):
        wanted += [Variant(deadline, levels) for levels in ALL_LEVELS]
        wanted += [Variant(deadline, *rest) for rest in itertools.product(LEVELS, (5, 8), TRAFFIC)]
        wanted += [Variant(deadline, levels, beta=beta) for levels in (5, 8) for beta in BETAS]
    return list(dict.fromkeys(wanted))


def run_experiments(
    scale: Scale,
    folder: Path,
    say: Callable[[str], None],
    workers: int | None,
    scheduler: str | None,
) -> Outcomes:
    seeds = range(scale.seeds)
    pairs = {variant: [_cases(variant, scale, seed) for seed in seeds] for variant in variants()}
    cases = [case for own in pairs.values() for pair in own for case in pair]
    results = run_cases(cases, folder, say, workers, scheduler)
    if failed := [result.error for result in results if result.error]:
        raise ClusterError(
            f"{len(failed)} runs failed ({failed[0]}); the same command tries them again"
        )
    found = {case.key: result for case, result in zip(cases, results, strict=True)}
    return {variant: _outcome(own, found) for variant, own in pairs.items()}


def _cases(variant: Variant, scale: Scale, seed: int) -> tuple[Case, Case]:
    """The mood learner's run, and the one that proves the optimum."""
    traffic, deadline_s = _networks(scale.nodes, seed)
    scenario = replace(
        traffic[variant.traffic],
        channels=variant.channels,
        power_levels=variant.levels,
        deadline_s=deadline_s if variant.deadline else None,
    )
    beta, decay = BETAS[variant.beta]
    mood = MoodSettings(tl1=2, tl2=scale.tl2, beta=beta, beta_decay=decay, random_initial=True)
    paper = Settings(seed=seed, learner="mood", max_rounds=scale.rounds, certify=False, mood=mood)
    return Case(scenario, paper), Case(scenario, Settings(seed=seed, gap=0.01))


@cache
def _networks(nodes: int, seed: int) -> tuple[dict[str, Scenario], float]:
    """Denser traffic uses twice the links of light traffic, for the same total; heavier, twice the
    megabits. One deadline serves all three."""
    dense = generate(nodes, seed, deadline=False, demands=2 * round(nodes * 4 / 3))
    light = replace(dense, demands=dense.demands[::2])

    def scaled(scenario: Scenario, factor: float) -> Scenario:
        demands = (
            replace(demand, megabits=demand.megabits * factor) for demand in scenario.demands
        )
        return replace(scenario, demands=tuple(demands))

    networks = (light, scaled(light, 2), scaled(dense, light.megabits / dense.megabits))
    deadline_s = DEADLINE_SLACK * max(map(workable_deadline_s, networks))
    return dict(zip(TRAFFIC, networks, strict=True)), deadline_s


def _outcome(pairs: list[tuple[Case, Case]], found: dict[str, Result]) -> Outcome:
    megabits = np.array([mood.scenario.megabits for mood, _ in pairs])
    traces = [np.array(found[mood.key].energies_j, float) for mood, _ in pairs]
    longest = max(map(len, traces))
    energies = np.array([np.pad(trace, (0, longest - len(trace)), "edge") for trace in traces])
    proven = [totals for _, case in pairs if (totals := found[case.key].totals)]
    return Outcome(
        mood=megabits[:, None] / energies,
        iterations=np.array([len(trace) - 1 for trace in traces], float),
        optimum=megabits / np.array([t.energy_j if t.valid else None for t in proven], float),
        gap=np.array([totals.gap for totals in proven], float),
    )
