"""The phases of a search. strategy.py puts them in order."""
