"""`dafee run --watch` from the outside: what a change costs, and what many changes leave behind.

    python benchmarks/watching.py SCENARIO [--random N]

The first table has single changes, each made on top of the last. The second has N random ones, with
memory against the 20th plan, and the energy against a cold `solve`.
"""

import argparse
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import psutil
from msgspec.structs import replace
from tables import header, row

from dafee.common import load_scenario, load_schedule, verify
from dafee.common.formats.documents import to_json
from dafee.common.formats.files import replace_file
from dafee.common.kinds.ether import Ether
from dafee.common.routes import Way, ways_of
from dafee.common.scenario import Gain
from dafee.deploy import solve

BASELINE = 20
ANSWERS = (" is in force: ", " still holds", " stays in force")


class Watched:
    def __init__(self, process, net, out):
        self.process, self.net, self.out, self.asked = process, net, out, load_scenario(net)
        self.answer()
        [supervisor] = psutil.Process(process.pid).children()
        agents = sorted(supervisor.children(), key=lambda p: (p.pid < supervisor.pid, p.pid))
        self.pids = dict(zip(self.asked.radio_names(), (p.pid for p in agents), strict=True))

    def hear(self, *texts):
        return next(line for line in self.process.stdout if any(text in line for text in texts))

    def answer(self):
        """The seconds until the watch has dealt with a change, and whether it made a plan."""
        began, line = time.monotonic(), self.hear(*ANSWERS)
        seconds = time.monotonic() - began
        folder = (self.out / "current").resolve()
        self.scenario = load_scenario(folder / "scenario.json")
        self.schedule = load_schedule(folder / "schedule.json")
        verify(self.scenario, self.schedule)
        return seconds, ANSWERS[0] in line

    def change(self, scenario):
        self.asked = scenario
        replace_file(self.net, to_json(scenario))
        return self.answer()

    def kill(self, node):
        """Past its restarts. The time counts from the last kill."""
        radios = [radio for radio in self.pids if radio.rpartition("/")[0] == node]
        for _ in range(5):
            for radio in radios:
                os.kill(self.pids[radio], signal.SIGKILL)
                self.pids[radio] = int(self.hear("rejoined").split()[-1])
        for radio in radios:
            os.kill(self.pids[radio], signal.SIGKILL)
        return self.answer()

    def ways(self):
        direct = (Way(0, one.pair, one.megabits) for one in self.scenario.demands)
        return [*ways_of(self.scenario, self.schedule), *direct]

    def usage(self):
        controller = psutil.Process(self.process.pid)
        family = [controller, *controller.children(recursive=True)]
        files = [path for path in self.out.rglob("*") if path.is_file() and not path.is_symlink()]
        return (
            controller.memory_info().rss / 1e6,
            sum(one.memory_full_info().pss for one in family[1:]) / 1e6,
            sum(one.num_fds() for one in family),
            len(files),
        )


@contextmanager
def watched(scenario):
    with tempfile.TemporaryDirectory() as folder:
        net, out = Path(folder, "net.json"), Path(folder, "out")
        net.write_bytes(to_json(scenario))
        command = [sys.executable, "-m", "dafee.workbench.cli", "run", net, "--out", out, "--watch"]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, **output) as process:
            try:
                yield Watched(process, net, out)
            finally:
                process.terminate()


def with_gain(scenario, pair, change_db):
    if rows := [g for g in scenario.gains if g.pair == pair]:
        moved = [replace(g, gain_db=g.gain_db + change_db) for g in rows]
    else:
        gain = Ether(scenario).gains([pair[0]], [pair[1]], scenario.channel_ids[0])[0, 0]
        moved = [Gain(source=pair[0], target=pair[1], gain_db=10 * math.log10(gain) + change_db)]
    return replace(scenario, gains=(*(g for g in scenario.gains if g.pair != pair), *moved))


def with_traffic(scenario, index, size):
    key = "flows" if scenario.flows else "demands"
    rows = list(getattr(scenario, key))
    rows[index] = replace(rows[index], megabits=size(rows[index].megabits))
    return replace(scenario, **{key: tuple(rows)})


def single_changes(watch):
    packet = watch.asked.timing.packet_mbit if watch.asked.timing else watch.asked.megabits / 1000

    def show(name, answer):
        seconds, planned = answer
        share = f"{watch.schedule.changed_share:.1%}" if planned else "no new plan"
        row(
            name,
            share,
            f"{seconds:.1f} s",
            f"{watch.schedule.gap:.1%}",
            len(watch.schedule.unserved),
        )

    header("Change", "Cells changed", "Time", "Gap", "Rows unserved")
    show("Another name", watch.change(replace(watch.asked, name="another")))
    ether, used = Ether(watch.asked), {pair for way in watch.ways() for pair in way.pairs}
    unused = next((b, a) for a, b in sorted(used) if (b, a) not in used and ether.has_link(b, a))
    show("An unused pair is 0.1 dB weaker", watch.change(with_gain(watch.asked, unused, -0.1)))
    show("One more packet", watch.change(with_traffic(watch.asked, 3, lambda x: x + packet)))
    relays = Counter(node for way in watch.ways() for node in way.nodes[1:-1])
    leaves = [way for way in watch.ways() if way.nodes[0] not in relays]
    show("A leaf's link fails", watch.change(with_gain(watch.asked, leaves[0].pairs[0], -60)))
    for relay, _ in relays.most_common(1):
        loads = [(way.megabits * len(way.pairs), relay in way.nodes) for way in watch.ways()]
        share = sum(load for load, through in loads if through) / sum(load for load, _ in loads)
        show(f"The busiest relay dies; its flows had {share:.1%}", watch.kill(relay))
    show("A leaf dies", watch.kill(leaves[-1].nodes[0]))
    show("A node asks for 500 Mbit", watch.change(with_traffic(watch.asked, 7, lambda _: 500)))
    show(
        "Then one more packet elsewhere",
        watch.change(with_traffic(watch.asked, 9, lambda x: x + packet)),
    )


def random_changes(watch, count):
    """A row's traffic, or a used link's gain, is set anew within 30 % or 3 dB of the first."""
    rng, first, offsets, shares = random.Random(0), watch.asked, Counter(), []
    rows = first.flows or first.demands
    header("Changes", "Controller (MB)", "Agents (MB)", "Descriptors", "Files")
    for change in range(1, count + 1):
        if rng.random() < 0.5:
            index = rng.randrange(len(rows))
            size = rows[index].megabits * rng.uniform(0.7, 1.3)
            changed = with_traffic(watch.asked, index, lambda _, size=size: size)
        else:
            pair = rng.choice(sorted({pair for way in watch.ways() for pair in way.pairs}))
            before, offsets[pair] = offsets[pair], rng.uniform(-3, 3)
            changed = with_gain(watch.asked, pair, offsets[pair] - before)
        planned = watch.change(changed)[1]
        shares.append(watch.schedule.changed_share if planned else 0)
        if change == BASELINE:
            usual = watch.usage()
        if change == BASELINE or (change > BASELINE and change % 50 == 0):
            now = zip(watch.usage(), usual, strict=True)
            row(change, *(f"{value:.4g} ({value / base:.2f}×)" for value, base in now))
    cold = solve(watch.asked if not watch.schedule.unserved else watch.scenario)
    print(
        f"\nThe energy is {watch.schedule.energy_j / cold.energy_j:.3f} times that of a cold solve "
        f"({cold.status}), with {len(watch.schedule.unserved)} rows unserved. A change moved "
        f"{sum(shares) / count:.1%} of the cells on average."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--random", type=int, default=0)
    arguments = parser.parse_args()
    with watched(load_scenario(arguments.scenario)) as watch:
        single_changes(watch)
    if arguments.random:
        with watched(load_scenario(arguments.scenario)) as watch:
            random_changes(watch, arguments.random)


if __name__ == "__main__":
    main()
