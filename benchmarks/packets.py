"""The packet engine: its speed and memory, and what it delivers beside ns-3.

python benchmarks/packets.py days SCENARIO [--days 1 10]
python benchmarks/packets.py ns3 SCENARIO [--errors-db 3] [--frames 200]

Planning is not counted. The baseline of `days` is its first row, and that of `ns3` is ns-3.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

from tables import header, row

import dafee
from dafee.workbench.emulation.moments import moments
from dafee.workbench.emulation.player import StoredPlan
from dafee.workbench.emulation.playing import PacketPlayer
from dafee.workbench.emulation.world import load_world

HOUR_S, DAY_S = 3600, 86_400


def played(plan: StoredPlan, world: dict) -> tuple[float, dafee.Summary, float]:
    """The seconds that it took, the outcomes, and the share that arrived."""
    began, loaded = time.perf_counter(), load_world(world, plan.scenario)
    player = PacketPlayer(plan.scenario, loaded.file, plan, seed=1)
    for moment in moments(plan.scenario, loaded, seed=1):
        player.play(moment, plan, ())
    summary = player.finish()[1]
    rows = summary.demands + summary.flows
    share = sum(r.delivered_megabits for r in rows) / sum(r.offered_megabits for r in rows)
    return time.perf_counter() - began, summary, share


def days(plan: StoredPlan, counts: list[float]) -> None:
    header("Days", "Time", "Of the first", "Peak memory", "Delivered", "Median delay")
    first_s = 0.0
    for count in counts:
        seconds, summary, share = played(plan, {"duration_s": count * DAY_S, "step_s": HOUR_S})
        first_s = first_s or seconds
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        speed = (f"{seconds:.2f} s", f"{seconds / first_s:.1f}", f"{peak_mb:.0f} MB")
        row(f"{count:g}", *speed, f"{share:.2%}", f"{summary.median_delay_s:.2f} s")


def beside_ns3(plan: StoredPlan, folder: Path, errors_db: list[float], frames: int) -> None:
    """The errors are drawn anew for each frame. ns-3's time is that of its frames alone."""
    quiet = {"tell": lambda _: None, "warn": lambda _: None}
    dafee.play(folder, frames=1, **quiet)  # which builds its program
    began = time.perf_counter()
    frame_s = dafee.play(folder, frames=1, **quiet).frame_s
    start_up_s = time.perf_counter() - began
    header("Gain error", "ns-3 delivers", "The engine delivers")
    for error_db in errors_db:
        began = time.perf_counter()
        theirs = dafee.play(folder, frames=frames, gain_error_db=error_db, **quiet)
        if not error_db:
            their_s = (time.perf_counter() - began - start_up_s) / (frames - 1)
        world = {"duration_s": 10 * frames * frame_s, "step_s": frame_s}
        shadowing = {"deviation_db": error_db, "memory_s": frame_s / 100}
        share = played(plan, world | {"shadowing": shadowing})[2]
        row(f"{error_db:g} dB", f"{theirs.delivered_share:.2%}", f"{share:.2%}")
    many = 100 * frames
    our_s = played(plan, {"duration_s": many * frame_s, "step_s": frames * frame_s})[0] / many
    header("A frame in ns-3", "In the engine", "Times as fast")
    row(f"{1000 * their_s:.3g} ms", f"{1000 * our_s:.3g} ms", f"{their_s / our_s:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["days", "ns3"])
    parser.add_argument("scenario", type=dafee.load_scenario)
    parser.add_argument("--days", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--errors-db", type=float, nargs="+", default=[3])
    parser.add_argument("--frames", type=int, default=200)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        plan = StoredPlan(1, given.scenario, dafee.solve(given.scenario, out=folder))
        played(plan, {"duration_s": 1, "step_s": 1})  # which loads the compiled code
        if given.table == "days":
            days(plan, given.days)
        else:
            beside_ns3(plan, Path(folder), [0, *given.errors_db], given.frames)


if __name__ == "__main__":
    main()
