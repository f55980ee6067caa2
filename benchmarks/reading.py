"""Time and memory of the importers, against merely splitting the same file into cells.

python benchmarks/reading.py

The memory leaves out the process that unpacks a workbook or an array.
"""

import csv
import gc
import io
import itertools
import json
import math
import random
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import scipy.io
import xlwt
from tables import header, row

from dafee.workbench.import_choices import Choices
from dafee.workbench.importers import import_file
from dafee.workbench.importers.containers import content_of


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


def aligned(count: int) -> str:
    rows = (f"{name:8}{'old mast' * (x > y):10}{x:9.1f}{y:9.1f}" for name, x, y in places(count))
    return "\n".join([f"{'id':8}{'note':10}{'x':>9}{'y':>9}", *rows])


def markdown(count: int) -> str:
    header, *rows = (f"| {row.replace(',', ' | ')} |" for row in positions(count).splitlines())
    return "\n".join([header, "|---|---|---|", *rows])


def degrees(count: int) -> list[tuple[str, float, float]]:
    return [(name, 47 + y / 1e5, 9 + x / 1e5) for name, x, y in places(count)]


def kml(count: int) -> str:
    mark = (
        "<Placemark><name>{0}</name><Point><coordinates>{2},{1}</coordinates></Point></Placemark>\n"
    )
    return f"<kml>{''.join(mark.format(*row) for row in degrees(count))}</kml>"


def kmz(count: int) -> bytes:
    return zipped({"doc.kml": kml(count)})


def gpx(count: int) -> str:
    point = '<wpt lat="{1}" lon="{2}"><name>{0}</name></wpt>\n'
    return f"<gpx>{''.join(point.format(*row) for row in degrees(count))}</gpx>"


def core(count: int) -> str:
    device = '<device name="{}"><position lat="{}" lon="{}"/></device>\n'
    devices = "".join(device.format(*row) for row in degrees(count))
    return f"<scenario><devices>{devices}</devices></scenario>"


def ns_2(count: int) -> str:
    return "".join(f"$node_({n}) set X_ {x}\n$node_({n}) set Y_ {y}\n" for n, x, y in places(count))


def omnet(count: int) -> str:
    lines = "*.{0}.mobility.initialX = {1}m\n*.{0}.mobility.initialY = {2}m\n"
    return "".join(lines.format(*row) for row in places(count))


def tsch_sim(count: int) -> str:
    rows = [{"ID": i, "X": x, "Y": y} for i, (_, x, y) in enumerate(places(count), 1)]
    return json.dumps({"NODE_TYPES": [{"NAME": "n", "COUNT": count}], "POSITIONS": rows}, indent=1)


def zigbee2mqtt(count: int) -> str:
    nodes = [{"ieeeAddr": f"0x{i:016x}"} for i in range(count)]
    edges = [{"source": a, "target": b, "lqi": 99} for a, b in itertools.pairwise(nodes)]
    return json.dumps({"nodes": nodes, "links": edges}, indent=1)


def eel(count: int) -> str:
    pairs = ((i // 10, i // 10 + 1 + i % 10) for i in range(count // 2))
    return "".join(f"0.0 nem:{a} pathloss nem:{b},70,71\n" for a, b in pairs)


def npy(count: int) -> bytes:
    np.save(saved := io.BytesIO(), np.loadtxt(matrix(count).splitlines()))
    return saved.getvalue()


def mat(count: int) -> bytes:
    scipy.io.savemat(saved := io.BytesIO(), {"gain": np.loadtxt(matrix(count).splitlines())})
    return saved.getvalue()


def ods(count: int) -> bytes:
    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = ("".join(map(cell, cells)) for cells in [("id", "x", "y"), *places(count)])
    table = "".join(f"<table:table-row>{cells}</table:table-row>" for cells in rows)
    return zipped({
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f'<body><table:table table:name="S">{table}</table:table></body>',
    })  # fmt: skip


def xls(count: int) -> bytes:
    sheet = (book := xlwt.Workbook()).add_sheet("S")
    for i, cells in enumerate([("id", "x", "y"), *places(count)]):
        for j, value in enumerate(cells):
            sheet.write(i, j, value)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(parts: dict[str, str]) -> bytes:
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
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
    content = content_of(path, None)
    return list(csv.reader(content.splitlines())) if isinstance(content, str) else content


def main() -> None:
    random.seed(0)
    gc.set_threshold(200_000)  # as the command does
    tables = (positions, aligned, markdown, xlsx, xls, ods, records)
    others = (geojson, kml, kmz, gpx, node_link, zigbee2mqtt, cooja, core, ns_2, omnet, tsch_sim)
    sizes = dict.fromkeys((*tables, *others), 1000)
    sizes |= dict.fromkeys((k7, links, tossim, eel, matrix, npy, mat), 10_000)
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
