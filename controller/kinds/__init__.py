"""How each kind of network is searched."""
