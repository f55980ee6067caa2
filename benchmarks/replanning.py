"""`--from` against a cold start, after a change. Both run in this process, with compiled kernels.

Usage: replanning.py SCENARIO... [--time-limit S] [--seeds N]
"""

import argparse
import math
import random
import statistics
import tempfile
import time

from msgspec.structs import replace
from tables import header, row

from dafee.common import load_scenario, verify
from dafee.common.kinds.ether import Ether
from dafee.common.scenario import Gain
from dafee.deploy import solve


def demands(scenario, schedule, rng):
    """A tenth of the traffic changes by up to 30 %."""

    def changed(rows):
        chosen = set(rng.sample(range(len(rows)), round(len(rows) / 10)))
        factors = [rng.uniform(0.7, 1.3) if i in chosen else 1 for i in range(len(rows))]
        return tuple(
            replace(r, megabits=r.megabits * f) for r, f in zip(rows, factors, strict=True)
        )

    return replace(scenario, demands=changed(scenario.demands), flows=changed(scenario.flows))


def gains(scenario, schedule, rng):
    """Every listed gain, and that of every link in use, moves by 1 dB, up or down."""
    ether, used = Ether(scenario), {t.pair for slot in schedule.slots for t in slot.transmissions}
    rows = [*scenario.gains]
    for a, b in sorted(used - ether.pairs):
        gain_db = 10 * math.log10(ether.gains([a], [b], scenario.channel_ids[0])[0, 0])
        rows.append(Gain(source=a, target=b, gain_db=gain_db))
    moved = (replace(row, gain_db=row.gain_db + rng.choice((-1, 1))) for row in rows)
    return replace(scenario, gains=tuple(moved))


def radio(scenario, schedule, rng):
    """A node that uses its second radio loses one."""
    sent = [t for slot in schedule.slots for t in slot.transmissions]
    busy = sorted({t.source for t in sent if t.from_radio} | {t.target for t in sent if t.to_radio})
    victim = rng.choice(busy)
    nodes = (
        replace(n, radios=scenario.radios_of(n) - 1) if n.id == victim else n
        for n in scenario.nodes
    )
    return replace(scenario, nodes=tuple(nodes))


def measure(scenario, **options):
    began, valid_s = time.monotonic(), []

    def watch(progress):
        if progress.energy_j is not None:
            valid_s.append(time.monotonic() - began)

    result = solve(scenario, on_progress=watch, **options)
    if result.valid:
        verify(scenario, result)
    return result, min(valid_s, default=math.inf), time.monotonic() - began


def compare(path, change, folder, before, arguments):
    scenario, rng = load_scenario(path), random.Random(0)
    runs = []
    for seed in range(arguments.seeds):
        changed, options = change(scenario, before, rng), {"time_limit": arguments.time_limit}
        runs.append([measure(changed, seed=seed, start_from=f, **options) for f in (None, folder)])
    cold, warm = zip(*runs, strict=True)

    def both(figure, form):
        values = [[figure(*run) for run in side] for side in (warm, cold)]
        ratios = [w / c if c and w != c else 1 for w, c in zip(*values, strict=True)]
        medians = " / ".join(format(statistics.median(side), form) for side in values)
        return f"{medians} ({statistics.median(ratios):.2f}, at worst {max(ratios):.2f})"

    row(
        scenario.name,
        change.__name__,
        " / ".join(str(sum(r.status == "optimal" for r, *_ in side)) for side in (warm, cold)),
        both(lambda result, *_: result.rounds, "g"),
        both(lambda _, valid_s, __: valid_s, ".2f"),
        both(lambda _, __, total_s: total_s, ".1f"),
        f"{statistics.median(w[0].energy_j / c[0].energy_j for c, w in runs):.3f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    header("Scenario", "Change", "Optimal", "Rounds", "Seconds to valid", "Seconds", "Energy")
    for path in arguments.scenarios:
        with tempfile.TemporaryDirectory() as folder:
            before = solve(load_scenario(path), out=folder, time_limit=2 * arguments.time_limit)
            for change in (demands, gains, radio):
                compare(path, change, folder, before, arguments)
