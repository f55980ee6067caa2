"""Kills a process whose learner is stuck in compiled code, where Python can raise no error.

    python sentry.py PID

For each call of the learner, standard input has a new line with the ticks that it may take and a
message. A byte for each tick follows, which the process writes even while Python cannot run.
"""

import os
import signal
import sys

if __name__ == "__main__":
    line = b""
    while more := os.read(0, 2**16):
        line = (line + more).rpartition(b"\n")[2]
        call, _, ticks = line.partition(b"\0")
        limit, _, message = call.partition(b" ")
        if ticks and len(ticks) > int(limit):
            os.write(2, message + b"\n")
            os.kill(int(sys.argv[1]), signal.SIGKILL)
            break
