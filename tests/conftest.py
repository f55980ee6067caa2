"""What every test needs of its surroundings."""

import signal

# `make test &` starts with SIGINT ignored, and so would every command that a test interrupts. A
# handler that does nothing has the same effect here, and is not inherited.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)
