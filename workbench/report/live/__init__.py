"""The report while the search runs. A process of its own serves it, so no browser slows a run."""
