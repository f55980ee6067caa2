"""Algorithms on plans: making, trimming, ordering, naming and inheriting them."""
