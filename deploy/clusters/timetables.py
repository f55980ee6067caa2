"""A plan as the files that each node gets."""

import msgspec
from msgspec.structs import asdict, replace

from dafee.common.formats.documents import to_json
from dafee.common.formats.spreadsheets import to_csv
from dafee.common.kinds import kind_of
from dafee.common.protocol.messages import Timetable
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.storage.records import Switch


class Timetables:
    def __init__(self, scenario: Scenario, schedule: Schedule) -> None:
        self._plans = kind_of(scenario).node_plans(schedule)
        busy = next(plan for plan in self._plans.values() if plan.rows)
        self.frame_s = busy.frame_s
        self._columns = list(msgspec.to_builtins(busy.rows[0]))
        tsch = busy.tsch and replace(busy.tsch, nodes=[], cells=[])
        self._idle = replace(busy, rows=[], forwards=[], tsch=tsch)
        """For a node that has left the scenario."""

    def of(self, node: str, switch: Switch) -> Timetable:
        """With nothing to do, the CSV has a single idle row, and the JSON none."""
        plan = replace(self._plans.get(node, self._idle), node=node, **asdict(switch))
        head = {"plan": switch.plan, "frame_s": switch.frame_s}
        idle = dict.fromkeys(self._columns) | {"node": node, "action": "idle"}
        rows = msgspec.to_builtins(plan.rows) or [idle]
        return Timetable(to_csv(head | row for row in rows), to_json(plan))
