"""Questions that need no agents. With `Run`, these are all that the workbench may use."""

from dafee.controller.kinds import check_traffic
from dafee.controller.plans.changes import changed_share
from dafee.controller.queries.deadline import workable_deadline_s
from dafee.controller.queries.game import PaperGame
from dafee.controller.queries.obstacles import busiest_node, lifelines, stranded_rows
from dafee.controller.queries.slotting import DoesNotFit, in_whole_slots

__all__ = [
    "DoesNotFit",
    "PaperGame",
    "busiest_node",
    "changed_share",
    "check_traffic",
    "in_whole_slots",
    "lifelines",
    "stranded_rows",
    "workable_deadline_s",
]
