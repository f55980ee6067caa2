"""The packet engine, for TSCH and for whole slots. docs/emulation.md has its rules.

It shares no formula with the search or with the forecast, since it is there to judge them.
"""
