"""The frame: a row of equal slots that the agents shape into a schedule, with no LP."""
