"""A schedule as an IEEE 802.15.4 TSCH network runs it. docs/tsch.md has the model."""
