"""Time and memory of the importers, against merely splitting the same file into cells.

python benchmarks/reading.py
"""

import csv
import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dafee.common import InputError
from dafee.workbench.importers import import_file
from dafee.workbench.importers.survey import Choices


def positions(rows: int) -> str:
    side = 60 * rows**0.5
    lines = (
        f"n{i},{random.random() * side:.1f},{random.random() * side:.1f}\n" for i in range(rows)
    )
    return "id,x,y\n" + "".join(lines)


def trace(rows: int) -> str:
    lines = (
        f"2020-01-01,{i % 50},{i % 11 + 50},{11 + i % 16},{random.uniform(-90, -60):.2f},1,100\n"
        for i in range(rows)
    )
    return "{}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n" + "".join(lines)


def cost(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    start = time.perf_counter()
    read(path)
    seconds = time.perf_counter() - start
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def importing(path: Path) -> None:
    with suppress(InputError):  # the last case is past the limit
        import_file(path, Choices())


def main() -> None:
    random.seed(0)
    print(
        "| file | import | against csv.reader | peak memory | against csv.reader |\n"
        + "| --- " * 5
        + "|"
    )
    cases = [
        (positions, 500),
        (positions, 5000),
        (trace, 30_000),
        (trace, 300_000),
        (positions, 500_000),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for make, rows in cases:
            path = Path(folder, "file")
            path.write_text(make(rows))
            bare_s, bare_mb = cost(lambda p: list(csv.reader(p.read_text().splitlines())), path)
            seconds, mb = cost(importing, path)
            print(
                f"| {make.__name__}, {rows:,} rows | {seconds:.2f} s | {seconds / bare_s:.1f}× "
                f"| {mb:.1f} MB | {mb / bare_mb:.1f}× |"
            )


if __name__ == "__main__":
    main()
