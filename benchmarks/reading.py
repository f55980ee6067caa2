"""Time and memory of the importers, against merely splitting the same file into cells.

python benchmarks/reading.py
"""

import csv
import gc
import io
import json
import math
import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import openpyxl
from tables import header, row

from dafee.workbench.importers import import_file
from dafee.workbench.importers.survey import Choices


def places(count: int) -> list[tuple[str, float, float]]:
    side = 40 * count**0.5
    return [(f"n{i}", random.random() * side, random.random() * side) for i in range(count)]


def positions(count: int) -> str:
    return "id,x,y\n" + "".join(f"{name},{x:.1f},{y:.1f}\n" for name, x, y in places(count))


def k7(count: int) -> str:
    lines = (
        f"2020-01-01,{i % 50},{i % 11 + 50},{11 + i % 16},{random.uniform(-90, -60):.2f},1,100\n"
        for i in range(count)
    )
    return "{}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n" + "".join(lines)


def tossim(count: int) -> str:
    return "".join(f"gain {i // 10} {i // 10 + 1 + i % 10} -70.5\n" for i in range(count))


def links(count: int) -> str:
    return "from to gain\n" + tossim(count).replace("gain ", "")


def matrix(count: int) -> str:
    side = range(math.isqrt(count))
    return "\n".join(" ".join("0" if i == j else "-70.5" for j in side) for i in side)


def records(count: int) -> str:
    return json.dumps([{"id": name, "x": x, "y": y} for name, x, y in places(count)], indent=1)


def node_link(count: int) -> str:
    edges = [{"source": f"n{i}", "target": f"n{i + 1}", "gain": -70} for i in range(count - 1)]
    return json.dumps({"nodes": json.loads(records(count)), "links": edges}, indent=1)


def geojson(count: int) -> str:
    points = ({"type": "Point", "coordinates": [9 + x / 1e5, y / 1e5]} for _, x, y in places(count))
    return json.dumps({"features": [{"geometry": point} for point in points]}, indent=1)


def cooja(count: int) -> str:
    mote = '<mote><interface_config><pos x="{}" y="{}"/></interface_config></mote>\n'
    return f"<simconf>{''.join(mote.format(x, y) for _, x, y in places(count))}</simconf>"


def xlsx(count: int) -> bytes:
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for cells in [("id", "x", "y"), *places(count)]:
        book.active.append(cells)
    book.save(saved)
    return saved.getvalue()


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


def split(path: Path) -> object:
    if path.read_bytes().startswith(b"PK"):
        with path.open("rb") as file:
            return list(openpyxl.load_workbook(file, read_only=True).active.values)
    return list(csv.reader(path.read_text().splitlines()))


def main() -> None:
    random.seed(0)
    gc.set_threshold(200_000)  # as the command does
    sizes = dict.fromkeys((positions, xlsx, records, geojson, node_link, cooja), 1000)
    sizes |= dict.fromkeys((k7, links, tossim, matrix), 10_000)
    header("file", "rows", "import", "against splitting it", "memory", "at ten times the size")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")

        def measure(content: str | bytes) -> tuple[float, float]:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            return cost(lambda path: import_file(path, Choices()), path)

        for make, count in sizes.items():
            measure(make(100))  # load the libraries
            large_s, large_mb = measure(make(10 * count))
            seconds, mb = measure(make(count))
            ratio = f"{seconds / cost(split, path)[0]:.0f}×"
            growth = f"{large_s / seconds:.0f}× the time, {large_mb / mb:.0f}× the memory"
            row(make.__name__, f"{count:,}", f"{seconds:.2f} s", ratio, f"{mb:.1f} MB", growth)


if __name__ == "__main__":
    main()
