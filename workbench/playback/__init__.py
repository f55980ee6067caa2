"""A schedule, packet by packet, in ns-3. `program/` is the C++ that runs there."""
