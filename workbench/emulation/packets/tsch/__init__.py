"""TSCH in the packet engine."""
