"""The one tolerance: how exactly a schedule has to meet its traffic and its deadline."""

TOLERANCE = 1e-6
"""Relative. The verifier allows this much, and so do the checks of bounds against schedules."""
ROUNDING = TOLERANCE / 1000
"""What arithmetic may lose. Steps that check each other allow rising multiples of it, up to 10."""
SLACK = TOLERANCE - 20 * ROUNDING
"""The part of the tolerance that a search may spend, so as not to waste a slot on a crumb."""
