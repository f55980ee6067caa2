"""Searching with no process for each radio: here, on this machine's cores, or on Dask."""
