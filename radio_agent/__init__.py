"""One radio: its learners, its state machine and its process. Needs only numpy, pyzmq, msgspec."""
