"""The master problem and its one-channel relaxation."""
