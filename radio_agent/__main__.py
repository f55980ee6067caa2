"""One host's agents, as a launcher starts them: `python -m dafee.radio_agent`.

The first line of standard input is the ticket, so that no key is on a command line. Events go to
standard output as JSON lines. When standard input closes, for whatever reason, all agents end.
"""

import os
import signal
import sys

# This has to come before numpy is imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import msgspec

from dafee.common.documents import convert, parse_document
from dafee.common.errors import DafeeError
from dafee.common.records import Event
from dafee.common.release import RELEASE
from dafee.common.ticket import Ticket
from dafee.radio_agent.supervisor import Supervisor


def tell(event: Event) -> None:
    os.write(1, msgspec.json.encode(event) + b"\n")


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Unbuffered, so that no command after the ticket is swallowed.
        with open(0, "rb", buffering=0, closefd=False) as stdin:
            data = parse_document(stdin.readline().decode())
        if data.get("release") != RELEASE:
            raise DafeeError(
                f"it has dafee {RELEASE}, but the controller has {data.get('release')}; "
                "run `dafee deploy install`"
            )
        return 0 if Supervisor([convert(data, Ticket)], tell).run(commands=0) else 4
    except (DafeeError, OSError) as error:
        print(error, file=sys.stderr)
        return 4
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
