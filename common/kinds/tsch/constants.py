"""Figures of IEEE 802.15.4 and of Contiki-NG, which the search and the verifier share."""

ACK_BYTES, BEACON_BYTES = 25, 43
"""On the air, with the preamble."""
ACK_LEAD_S = 200e-6
"""A sender listens for this long before the ACK begins."""
BEACON_EVERY_S = 14.0
"""On average, if the slotframe is no longer than that."""
FIRST_KEEP_ALIVE_S, ACKS_TO_SETTLE = 12.0, 10
"""A node that has just joined sends keep-alives after this long, until so many ACKs from its time
source have taught it its clock's drift. After twice `keep_alive_s` with no ACK, a node leaves."""
CURVE_BITS, CURVE_DB = 1016, 1.1
"""99 % of the longest frames arrive at this SINR, with an ideal O-QPSK receiver. The curve is
shifted so that this happens at the scenario's `sinr_db`."""
SHARING_DB = 3.0
"""In a shared cell, data and ACK keep their SINR this far above `sinr_db`. Under one frame in a
million is then lost to the others."""
HARMLESS_DB = 0.1
"""A signal that is weaker than that by itself may still lose this much."""
FULL = 0.9
"""A node is crowded from this share of the slotframe on."""
RARE = 0.01
"""Less than this part of a packet in a slotframe needs no cell of its own."""
NEVER = 1e-9
"""A chance that is too small to divide by."""
