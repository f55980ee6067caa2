"""Questions that need no agents. With `Run`, these are all that the workbench may use."""

from dafee.controller.model.problem import check_traffic
from dafee.controller.queries.deadline import workable_deadline_s
from dafee.controller.queries.slotting import DoesNotFit, in_whole_slots

__all__ = ["DoesNotFit", "check_traffic", "in_whole_slots", "workable_deadline_s"]
