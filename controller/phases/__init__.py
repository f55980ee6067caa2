"""The phases of a search. The method for a kind of network puts them in order."""
