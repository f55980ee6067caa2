"""A controller whose agents somebody else starts, each node's from its own ticket file."""

import socket
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from dafee.common.documents import convert, located, read_document, to_json
from dafee.common.errors import ClusterError
from dafee.common.files import replace_file
from dafee.common.scenario import radio_name
from dafee.common.schedule import Schedule
from dafee.controller.gate import Keys
from dafee.controller.hub import Hub, Patience
from dafee.controller.run import Run

_OWNER_ONLY = 0o600


def control(
    run: Run,
    keys_at: Path,
    bind: str,
    port: int,
    advertise: str | None,
    wait_s: float,
    say: Callable[[str], None],
) -> Schedule:
    """Write the tickets, wait for the agents, and search.

    Keys that are already at `keys_at` are used again, so that agents that are still running, or
    that a service manager starts, find their way back.
    """
    scenario = run.scenario
    groups = [[radio_name(n.id, r) for r in range(scenario.radios_of(n))] for n in scenario.nodes]
    keys, last_port = _keys_for(groups, keys_at)
    hub = Hub(keys, bind, port or last_port, Patience())
    finished = False
    try:
        everywhere = bind in ("0.0.0.0", "[::]", "*")
        tickets = hub.tickets(advertise or (socket.gethostname() if everywhere else bind))
        try:
            (keys_at / "tickets").mkdir(mode=0o700, parents=True, exist_ok=True)
            stored = to_json({"port": hub.port, "keys": keys})
            replace_file(keys_at / "controller.key", stored, _OWNER_ONLY)
            replace_file(keys_at / "tickets" / ".gitignore", b"*\n")
            for node, ticket in zip(scenario.nodes, tickets, strict=True):
                name = f"{quote(node.id, safe='')}.json"
                replace_file(keys_at / "tickets" / name, to_json(ticket), _OWNER_ONLY)
        except OSError as error:
            raise ClusterError(f"cannot write {error.filename}: {error.strerror}") from None
        say(
            f"Waiting up to {wait_s:g} s for {len(hub.radios)} agents at {tickets[0].address}. "
            f"Start them with: dafee agent {keys_at / 'tickets'}/NODE.json ..."
        )
        hub.note = run.note
        missing = hub.gather(wait_s)
        if len(missing) == len(hub.radios):
            raise ClusterError(f"no agent came within {wait_s:g} s")
        hub.gone.update(missing)
        hub.on_tick = run.clock.pulse
        schedule = run.search(hub)
        finished = True
        return schedule
    finally:
        hub.close(dismiss=finished)


def _keys_for(groups: list[list[str]], folder: Path) -> tuple[Keys, int]:
    path = folder / "controller.key"
    if path.exists():
        data = read_document(path)
        with located(path):
            keys, port = convert(data.get("keys"), Keys), convert(data.get("port"), int)
        if [list(radios) for *_, radios in keys.hosts] == groups:
            return keys, port
    return Keys.make(groups), 0
