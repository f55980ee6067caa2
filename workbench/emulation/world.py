"""The world file: what really happens to a network, which its controller does not see."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, field

from dafee.common.errors import InputError, quoted, suggestion
from dafee.common.formats.documents import Record, check_format, convert, located, read_document
from dafee.common.scenario import Amount, Name, Positive, Scenario, kind_name, with_text_ids
from dafee.workbench.importers.moves import Moves, read_moves
from dafee.workbench.importers.trace import Trace, read_trace

MAX_STEPS = MAX_EVENTS = 100_000
MAX_NODES = 1000
"""Each step works out the gain between every two nodes."""
Decibels = Annotated[float, Meta(ge=0, le=100)]
FileName = Annotated[str, Meta(min_length=1, pattern=r"\A[^\x00]*\Z")]
FILES_KEPT = 8
"""How many traces and files of moves a sweep keeps in memory."""
Timed = TypeVar("Timed", Trace, Moves)


class Shadowing(Record, kw_only=True, frozen=True):
    deviation_db: Decibels
    memory_s: Positive


class Happening(Record, kw_only=True, frozen=True):
    """A row of `events`."""

    at_s: Amount
    node: Name | None = None
    up: bool | None = None
    source: Name | None = field(name="from", default=None)
    target: Name | None = field(name="to", default=None)
    change_db: Annotated[float, Meta(ge=-1000, le=1000)] | None = None
    traffic_factor: Annotated[float, Meta(ge=0, le=1e6)] | None = None


class WorldFile(Record, kw_only=True, frozen=True):
    """docs/worlds.md describes each key."""

    format: Literal[1]
    duration_s: Positive
    step_s: Positive
    trace: FileName | None = None
    moves: FileName | None = None
    shadowing: Shadowing | None = None
    measurement_noise_db: Decibels = 0.0
    switch_delay_s: Amount = 0.0
    queue_packets: Annotated[int, Meta(ge=1, le=10**6)] | None = None
    events: Annotated[tuple[Happening, ...], Meta(max_length=MAX_EVENTS)] = ()

    @property
    def steps(self) -> int:
        return max(math.ceil(self.duration_s / self.step_s - 1e-9), 1)

    @property
    def last_step_s(self) -> float:
        """When the last step begins, rounded up by a hair. Nothing later is seen."""
        return (self.steps - 1) * self.step_s * (1 + 1e-12)


@dataclass(frozen=True)
class World:
    file: WorldFile
    trace: Trace | None
    moves: Moves | None = None

    def notes(self) -> list[str]:
        """What its files cover, and what was assumed in reading them."""
        files = [file for file in (self.trace, self.moves) if file]
        return [note for file in files for note in file.coverage.notes(self.file.last_step_s)]

    @property
    def digest(self) -> str:
        """Of what happens in it, wherever its files are kept."""
        keys = msgspec.structs.replace(self.file, trace=None, moves=None)
        digest = hashlib.sha256(msgspec.json.encode(keys))
        if trace := self.trace:
            digest.update(msgspec.json.encode(trace.links))
            for column in (trace.time_s, trace.link, trace.gain_db, trace.pdr):
                digest.update(b"" if column is None else column.tobytes())
        for node, waypoints in self.moves.waypoints.items() if self.moves else ():
            digest.update(msgspec.json.encode([node, len(waypoints)]) + waypoints.tobytes())
        return digest.hexdigest()


def load_world(
    source: str | os.PathLike[str] | Mapping[str, Any],
    scenario: Scenario,
    encoding: str | None = None,
) -> World:
    """A mapping's `trace` and `moves` are relative to the working folder."""
    worlds = Worlds(Path(), encoding)
    if isinstance(source, Mapping):
        return worlds.checked(dict(source), scenario)
    data = worlds.document(os.fspath(source))
    with located(source):
        return worlds.checked(data, scenario)


class Worlds:
    """Those in a folder. Worlds with the same trace or moves share them."""

    def __init__(self, folder: Path, encoding: str | None) -> None:
        self.folder, self._encoding = folder, encoding
        self._kept: dict[tuple[object, ...], Any] = {}
        """The one that was used last comes last."""

    def document(self, name: object) -> dict[str, Any]:
        if not isinstance(name, str):
            raise InputError(f"world: expected the name of a file, not {quoted(name)}")
        data = read_document(self.folder / name, self._encoding)
        for key in ("trace", "moves"):
            if isinstance(file := data.get(key), str) and file:
                data[key] = str(Path(name).parent / file)
        return data

    def checked(self, data: dict[str, Any], scenario: Scenario) -> World:
        check_format(data)
        if isinstance(data.get("events"), list | tuple):
            data["events"] = [with_text_ids(row) for row in data["events"]]
        file = convert({"format": 1} | data, WorldFile)
        if fault := next(_faults(file, scenario), None):
            raise InputError(fault)
        trace = self._read(read_trace, file.trace, scenario) if file.trace else None
        moves = self._read(read_moves, file.moves, scenario) if file.moves else None
        for timed in (trace, moves):
            if timed:
                timed.coverage.check(file.last_step_s)
        return World(file, trace, moves)

    def _read(
        self, read: Callable[[Path, str | None, Scenario], Timed], name: str, scenario: Scenario
    ) -> Timed:
        network = (scenario.nodes, scenario.gains, scenario.path_loss, scenario.channel_ids)
        reading = (kind_name(scenario), scenario.full_power_dbm, scenario.trace_options)
        key = (read, name, network, reading)
        found = self._kept.pop(key, None) or read(self.folder / name, self._encoding, scenario)
        self._kept[key] = found
        if len(self._kept) > FILES_KEPT:
            del self._kept[next(iter(self._kept))]
        return found


def _faults(file: WorldFile, scenario: Scenario) -> Iterator[str]:
    if file.steps > MAX_STEPS:
        yield f"{file.steps:,} steps are past the limit of {MAX_STEPS:,}; raise step_s"
    if len(scenario.nodes) > MAX_NODES:
        yield f"a world takes at most {MAX_NODES:,} nodes; the scenario has {len(scenario.nodes):,}"
    if file.trace and file.shadowing:
        yield "give trace or shadowing, not both"
    if file.moves and not scenario.path_loss:
        yield "moves: the gains of a moving node follow path_loss; give the scenario that key"
    kinds = ({"node", "up"}, {"from", "to", "change_db"}, {"traffic_factor"})
    nodes, latest = {node.id for node in scenario.nodes}, dict[tuple[str | None, ...], float]()
    for i, event in enumerate(file.events):
        subject = (event.node, event.source, event.target)
        if msgspec.to_builtins(event).keys() - {"at_s"} not in kinds:
            yield f"events[{i}]: give node and up; or from, to and change_db; or traffic_factor"
        for node in filter(None, subject):
            if node not in nodes:
                yield f"events[{i}]: the scenario has no node {quoted(node)}" + suggestion(
                    node, nodes
                )
        if event.source and event.source == event.target:
            yield (
                f"events[{i}]: from and to are both {quoted(event.source)}; name two different "
                "nodes"
            )
        if event.at_s < latest.get(subject, 0):
            yield f"events[{i}]: time runs backwards from {latest[subject]:g} s; sort the events"
        latest[subject] = event.at_s
