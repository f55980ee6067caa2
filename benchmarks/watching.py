"""Memory, descriptors and disk of `dafee run --watch` over many changes, against the 20th plan.

Usage: watching.py SCENARIO [CHANGES]
"""

import random
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
from replanning import demands
from tables import header, row

from dafee.common import load_scenario
from dafee.common.documents import to_json

BASELINE = 20


def usage(process, out):
    controller = psutil.Process(process.pid)
    family = [controller, *controller.children(recursive=True)]
    files = [path for path in out.rglob("*") if path.is_file() and not path.is_symlink()]
    return (
        controller.memory_info().rss / 1e6,
        sum(one.memory_full_info().pss for one in family[1:]) / 1e6,
        sum(one.num_fds() for one in family),
        len(files),
        sum(path.stat().st_size for path in files) / 1e6,
    )


def main(path, changes=200):
    scenario, rng, changes = load_scenario(path), random.Random(0), int(changes)
    header("Changes", "Controller (MB)", "Agents (MB)", "Descriptors", "Files", "Disk (MB)")
    with tempfile.TemporaryDirectory() as folder:
        net, out = Path(folder, "net.json"), Path(folder, "out")
        net.write_bytes(to_json(scenario))
        command = [sys.executable, "-m", "dafee.workbench.cli", "run", net, "--out", out, "--watch"]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen([*command, "--time-limit", "10"], **output) as process:
            ends = (
                line for line in process.stdout if " in force" in line and "Watching" not in line
            )
            for change, _ in zip(range(changes + 1), ends, strict=False):
                if change == BASELINE:
                    first = usage(process, out)
                if change == BASELINE or (change > BASELINE and change % 50 == 0):
                    now = zip(usage(process, out), first, strict=True)
                    row(change, *(f"{value:.4g} ({value / base:.2f}×)" for value, base in now))
                net.write_bytes(to_json(demands(scenario, None, rng)))
            process.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
