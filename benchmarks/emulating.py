"""The three policies of `dafee emulate` in one world, or in like worlds with other seeds.

python benchmarks/emulating.py SCENARIO WORLD [--seeds 1 2 3 --deviation-db 4 --memory-s 21600]

With --seeds, shadowing takes the place of the world's trace. Its steps, noise and events stay.
"""

import argparse
import time
from pathlib import Path

from tables import header, row

from dafee.common import load_scenario
from dafee.common.formats.documents import read_document
from dafee.workbench.emulation import emulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("world", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[])
    parser.add_argument("--deviation-db", type=float, default=4)
    parser.add_argument("--memory-s", type=float, default=21600)
    parser.add_argument("--in-process", action="store_true")
    given = parser.parse_args()
    scenario, world = load_scenario(given.scenario), given.world
    if given.seeds:
        shadowing = {"deviation_db": given.deviation_db, "memory_s": given.memory_s}
        world = read_document(world) | {"trace": None, "shadowing": shadowing}
    header("Seed", "Policy", "Delivered", "Worst step", "Changed", "Energy", "Of oracle", "Time")
    for seed in given.seeds or [0]:
        for policy in ("oracle", "steady", "fixed"):
            began = time.monotonic()
            got = emulate(scenario, world, policy=policy, seed=seed, in_process=given.in_process)
            if policy == "oracle":
                oracle_j = got.energy_j
            shares = (got.delivered_share, got.worst_share, got.changed_share)
            energy = (f"{got.energy_j:.4g} J", f"{got.energy_j / oracle_j:.3f}")
            seconds = f"{time.monotonic() - began:.0f} s"
            row(seed, policy, *(f"{share:.2%}" for share in shares), *energy, seconds)


if __name__ == "__main__":
    main()
