"""One host's agents, as a launcher starts them:

    python -m dafee.radio_agent [serve|status|logs|down FOLDER]
    python -m dafee.radio_agent local FOLDER

The nodes' folders are in FOLDER/nodes. `local` serves too, and keeps nothing else there.

The first line of standard input is the ticket, so that no key is on a command line. The second has
the user's own learners. Events go to standard output as JSON lines. When standard input closes, for
whatever reason, all agents end.
"""

import contextlib
import os
import signal
import sys
from pathlib import Path

from dafee.common.environment import ONE_THREAD

os.environ.update(ONE_THREAD)

import msgspec

from dafee.common.errors import DafeeError
from dafee.common.formats.documents import convert, parse_document
from dafee.common.protocol.ticket import Ticket
from dafee.common.release import RELEASE
from dafee.common.storage.records import Event
from dafee.radio_agent import own_learners
from dafee.radio_agent.home import Home
from dafee.radio_agent.supervisor import Supervisor


def serve(home: Home | None, nodes: Path | None) -> int:
    def tell(event: Event) -> None:
        if home:
            home.log(event)
        with contextlib.suppress(BrokenPipeError):
            os.write(1, msgspec.json.encode(event) + b"\n")

    # Unbuffered, so that no command after the ticket is swallowed.
    with open(0, "rb", buffering=0, closefd=False) as stdin:
        data = parse_document(stdin.readline().decode())
        if data.get("release") != RELEASE:
            raise DafeeError(
                f"it has dafee {RELEASE}, but the controller has {data.get('release')}; "
                "run `dafee deploy install`"
            )
        for source in msgspec.json.decode(stdin.readline(), type=list[own_learners.LearnerFile]):
            own_learners.install(source)
    ticket = convert(data, Ticket)
    if home:
        home.register(f"{len(ticket.radios)} agents for {ticket.address}")
    try:
        return 0 if Supervisor([ticket], tell, nodes).run(commands=0) else 4
    finally:
        if home:
            home.log(Event("stopped", "", ""))


def main(action: str = "serve", folder: str = "") -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    home = Home(Path(folder))
    try:
        if action in ("serve", "local"):
            nodes = Path(folder, "nodes") if folder else None
            return serve(home if folder and action == "serve" else None, nodes)
        print({"status": home.status, "logs": home.logs, "down": home.down}[action]())
    except (DafeeError, OSError) as error:
        print(error, file=sys.stderr)
        return 4
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
