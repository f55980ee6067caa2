"""The search for the next hops of a TSCH network, and the slotframe that follows from them."""
