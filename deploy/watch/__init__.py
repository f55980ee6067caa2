"""Keeping a plan up to date while the network changes. watch.py has the loop."""
