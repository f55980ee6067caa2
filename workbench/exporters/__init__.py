"""Schedules for other tools: as CSV, for EMANE, and for TSCH motes."""
