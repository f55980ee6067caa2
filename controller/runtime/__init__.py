"""Wall time, Ctrl-C and compiled code."""
