"""Run folders and their logs, as a reader sees them."""
