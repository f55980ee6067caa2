"""A process for each radio: starting them, keeping them up, and reaching their nodes' folders."""
