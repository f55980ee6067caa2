"""A schedule in whole slots, and the gains that it rests on, as EMANE's events."""

from dafee.workbench.exporters.emane.nems import frequencies_hz, nem_ids
from dafee.workbench.exporters.emane.path_loss import path_loss_events
from dafee.workbench.exporters.emane.schedule import MAX_COUNT, tdma_schedule

__all__ = ["MAX_COUNT", "frequencies_hz", "nem_ids", "path_loss_events", "tdma_schedule"]
