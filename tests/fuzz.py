"""Damaged input for each of our own parsers. Each must take it, or refuse it cleanly.

python tests/fuzz.py [SECONDS] [SEED]
"""

import contextlib
import json
import random
import re
import shutil
import sys
import tempfile
import time
import warnings
import zipfile
import zlib
from collections import Counter
from functools import cache
from pathlib import Path

import msgpack
import numpy as np
from networks import square

from dafee.common import InputError, InvalidSchedule, load_scenario, load_schedule, verify
from dafee.common.formats.documents import to_json
from dafee.common.protocol import wire
from dafee.common.protocol.messages import BadMessage, Hello
from dafee.controller.transport.conversation import Conversation
from dafee.deploy import solve
from dafee.deploy.cores.in_process import open_run
from dafee.deploy.watch.node_reports import parse_report, with_reports
from dafee.radio_agent.process import Listener
from dafee.radio_agent.team import Team
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers import import_file
from dafee.workbench.importers.recognition import FORMATS

HERE, RADIO = Path(__file__).parent, "b/1"
INPUTS = HERE / "workbench/importers/inputs"
BINARY = (".xlsx", ".xls", ".ods", ".npy", ".mat")
GPX = """<gpx><wpt lat="47.1" lon="8.2"><ele>400</ele><name>Mill</name></wpt>
<wpt lat="47.1005" lon="8.2"><name>Barn</name></wpt></gpx>"""
WORDS = [
    *("", " ", ",", ";", "\t", "\n", '"', "#", "-", "0", "-0", "1", "7", "1e999", "-1e308", "nan"),
    *("inf", "NA", "1,5", "1.2.3", "9" * 400, "²", "٣", "é", "\0", "{", "}", "[", "]", "<", ">"),
    *("null", "true", "[]", "{}", '"a"', "[[1]]", "x", "lat", "gain", "pdr", "unit", "kB", "(m)"),
    *("|", "---", "  ", "°", "N", "'", "127", "-128", "Mean", "RX", "^all", "(ft)", "4.9E-324"),
]


@cache
def conversation(learner):
    """A real set-up, a request that asks much of its radio, and the reply."""

    class Tap(Team):
        def configure(self, setups):
            self.setup = setups[RADIO]
            super().configure(setups)

        def exchange(self, requests):
            replies = super().exchange(requests)
            if RADIO in requests:
                self.last = requests[RADIO], replies[RADIO]
            return replies

    tap = Tap(lambda: None)
    options = {"learner": learner, "max_rounds": 6, "certify": False}
    with open_run(load_scenario(square()), **options) as run:
        run.search(tap)
    return tap.setup, *tap.last


def junk(rng, depth=0):
    choices = [
        None,
        True,
        -1,
        0,
        2**63,
        1e308,
        float("nan"),
        "",
        "reply",
        rng.randbytes(rng.randrange(9)),
    ]
    if depth < 3 and rng.random() < 0.3:
        items = [junk(rng, depth + 1) for _ in range(rng.randrange(5))]
        return rng.choice([items, {"k": items}, msgpack.ExtType(1, b"x")])
    return rng.choice(choices)


def mutated_bytes(rng, data):
    match rng.randrange(3):
        case 0:
            return rng.choice(
                [rng.randbytes(rng.randrange(40)), b"\x91" * 50_000, b"\xdd\xff\xff\xff\xff"]
            )
        case 1:
            return data[: rng.randrange(len(data))]
    flipped = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        flipped[rng.randrange(min(len(data), rng.choice([30, 10**9])))] = rng.randrange(256)
    return bytes(flipped)


def mutated(rng, data):
    """Random, flipped or cut bytes, or valid msgpack with one value replaced."""
    if rng.random() < 0.6:
        return mutated_bytes(rng, data)
    tree = inner = msgpack.unpackb(data)
    while inner is tree or (isinstance(inner, list | dict) and inner and rng.random() < 0.9):
        place, key = inner, rng.choice([*inner] if isinstance(inner, dict) else range(len(inner)))
        inner = place[key]
    place[key] = junk(rng)
    return msgpack.packb(tree)


def mangled(rng, text):
    """Tokens and lines replaced, dropped, repeated or swapped."""
    parts = re.findall(rng.choice([r"[\w.+-]+|[\W]", r'"[^"\n]*"|[\w.+-]+|[\W]', r".*\n|.+"]), text)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(parts))
        others = [rng.choice(WORDS), rng.choice(WORDS), "", parts[at] * 2, rng.choice(parts)]
        parts[at] = rng.choice(others)
    text = "".join(parts)
    return text[: rng.randrange(len(text) + 1)] if rng.random() < 0.05 else text


def imports(rng, folder):
    name = rng.choice(sorted(path for path in INPUTS.iterdir() if path.suffix not in BINARY))
    text = rng.choice([name.read_text()] * 60 + [GPX])
    (folder / "file").write_text(mangled(rng, text))
    options = [{"sinks": ("a",)}, {"island": 1}, {"columns": {"1": "x"}}, {"preset": "tsch"}]
    options += [{"format": kind} for kind in ("links", "matrix", "k7", "geojson", "netjson")]
    options += [{"format": rng.choice(FORMATS)}]
    chosen = Choices(**rng.choice(options)) if rng.random() < 0.3 else Choices()
    if re.match("from,to,(meg|tra|si|val)", text):
        import_file(INPUTS / "abc.csv", Choices(), demands=folder / "file")
    else:
        to_json(import_file(folder / "file", chosen)[0])


def containers(rng, folder):
    """Damage to a workbook, an array or a KMZ: to its bytes, or to a part that it packs."""
    name = rng.choice(sorted(path for path in INPUTS.iterdir() if path.suffix in (*BINARY, ".kml")))
    data, parts = bytearray(name.read_bytes()), {}
    if name.suffix == ".kml":
        parts = {"doc.kml": name.read_bytes()}
    elif zipfile.is_zipfile(name):
        with zipfile.ZipFile(name) as archive:
            parts = {part: archive.read(part) for part in archive.namelist()}
    if parts and rng.random() < 0.8:
        part = rng.choice([part for part in parts if re.search("sheet|content.xml|kml", part)])
        parts[part] = mangled(rng, parts[part].decode())
        with zipfile.ZipFile(folder / "file", "w") as archive:
            for part, content in parts.items():
                archive.writestr(part, content)
    else:
        for _ in range(rng.randint(1, 4)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        (folder / "file").write_bytes(data)
    to_json(import_file(folder / "file", Choices())[0])


def scenarios(rng, folder):
    name = rng.choice([INPUTS / "dead-link.json", HERE.parent / "examples/sensor-relay.toml"])
    (folder / "file").write_text(mangled(rng, name.read_text()))
    with open_run(load_scenario(folder / "file")):
        pass


def tsch_plans(rng, folder):
    """A scenario to plan for, or a schedule to verify and to start from."""
    run = HERE / "stored/format-1-tsch/run"
    for name in ("scenario.json", "schedule.json"):
        shutil.copy(run / name, folder)
    name = folder / rng.choice(["scenario.json", "schedule.json"])
    name.write_text(mangled(rng, name.read_text()))
    scenario = load_scenario(folder / "scenario.json")
    with contextlib.suppress(InvalidSchedule):
        verify(scenario, load_schedule(folder / "schedule.json"))
    solve(scenario, start_from=folder, keep_within=0.05, max_rounds=1)


def messages(rng, _):
    setup, request, reply = conversation(rng.choice(["pricing", "mood"]))
    controller = Conversation({RADIO: "key"}, lambda *_: None, lambda _: None)
    controller.configure({RADIO: setup})
    controller.hear(b"1", "key", wire.encode(0, Hello(RADIO, 1)))
    controller.ask({RADIO: request})
    controller.hear(b"1", "key", mutated(rng, wire.encode(1, reply)))
    agent, good = Listener(RADIO), [wire.encode(0, setup), wire.encode(1, request)]
    with np.errstate(all="ignore"):
        for message in (good[0], mutated(rng, rng.choice(good)), good[1]):
            agent.hear(message)


def reports(rng, _):
    report = {"gains": [{"from": "a", "gain_db": -90}], "demands": [{"to": "a", "megabits": 2}]}
    with_reports(
        load_scenario(square()),
        {"b": parse_report("b", mutated_bytes(rng, json.dumps(report).encode()))},
    )


def checkpoints(rng, folder):
    """Damage to the file, or to what it packs. One that is taken has to resume."""
    stored = rng.choice(sorted(HERE.glob("stored/*/run")))
    shutil.rmtree(folder / "run", ignore_errors=True)
    run = shutil.copytree(stored, folder / "run", ignore=shutil.ignore_patterns("*.jsonl"))
    data = (run / "checkpoint.bin").read_bytes()
    if rng.random() < 0.2:
        data = mutated_bytes(rng, data)
    else:
        fields = msgpack.unpackb(zlib.decompress(data))
        inner = fields | {"state": mutated(rng, fields["state"])}
        data = rng.choice([msgpack.packb(inner), mutated(rng, msgpack.packb(fields))])
        data = zlib.compress(data, 1)
    (run / "checkpoint.bin").write_bytes(data)
    solve(load_scenario(run / "scenario.json"), out=run, resume=True, max_rounds=0, certify=False)


TARGETS = (imports, containers, scenarios, tsch_plans, messages, reports, checkpoints)


def refuses(target, seed, folder):
    """Anything but a clean refusal is raised, with its seed."""
    try:
        with warnings.catch_warnings(action="error"):
            target(random.Random(seed), folder)
    except (InputError, BadMessage):
        return True
    except Exception as error:
        error.add_note(f"{target.__name__}, seed {seed}")
        raise
    return False


if __name__ == "__main__":
    seconds, seed = (*map(int, sys.argv[1:]), *(600, 0)[len(sys.argv) - 1 :])
    spent, outcomes = Counter(), Counter()
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(KeyboardInterrupt):
        while spent.total() < seconds:
            target, began = min(TARGETS, key=spent.__getitem__), time.monotonic()
            refused = refuses(target, seed + outcomes.total(), Path(scratch))
            outcomes[target.__name__, "refused" if refused else "taken"] += 1
            spent[target] += time.monotonic() - began
    print(*(f"{count:,} {name} {how}" for (name, how), count in sorted(outcomes.items())), sep="\n")
