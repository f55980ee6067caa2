"""The inventory: which machines run the agents, and how they are reached."""

import ipaddress
import os
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import Record, convert, opened
from dafee.common.protocol.addresses import needs_ipv6
from dafee.common.scenario import Scenario, node_of, radios_by_node
from dafee.deploy.clusters.host import Endpoint

# ssh may hand a name to a shell (ProxyCommand's %h), so a name holds nothing that a shell reads.
Word = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_][A-Za-z0-9_.:@-]*\Z")]
Address = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_:][A-Za-z0-9_.:-]*\Z")]
RemotePath = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f]+\Z")]
Port = Annotated[int, Meta(ge=0, le=65535)]


class Machine(Record, kw_only=True, frozen=True):
    name: Word
    user: Word | None = None
    port: Port | None = None
    python: RemotePath | None = None
    folder: RemotePath | None = None
    radios: tuple[str | int, ...] = ()
    """Pinned here: radios such as "a/0", or whole nodes such as "a"."""


class Inventory(Record, kw_only=True, frozen=True):
    """docs/deploy.md describes each key."""

    format: Literal[1] = 1
    engine: Literal["ssh", "slurm"] = "ssh"
    controller: Address | None = None
    bind: Address | None = None
    port: Port = 0
    ssh_config: RemotePath | None = None
    python: RemotePath | None = None
    folder: RemotePath = ".dafee"
    restart_after_s: Annotated[float, Meta(gt=0, le=1e6)] = 15.0
    give_up_after_s: Annotated[float, Meta(gt=0, le=1e6)] = 60.0
    max_restarts: Annotated[int, Meta(ge=0)] = 5
    hosts: Annotated[tuple[Machine, ...], Meta(max_length=1000)] = ()

    def endpoint(self) -> Endpoint:
        """An address is listened on as it is. For a name, every interface is."""
        advertise = self.controller or socket.gethostname()
        everywhere = "::" if needs_ipv6(advertise) else "0.0.0.0"
        bind = self.bind or (advertise if _is_address(advertise) else everywhere)
        return Endpoint(_bracketed(bind), _bracketed(advertise), self.port)


def load_inventory(path: str | os.PathLike[str], *, encoding: str | None = None) -> Inventory:
    with opened(Path(path), encoding) as data:
        if isinstance(data.get("hosts"), list):
            data["hosts"] = [{"name": h} if isinstance(h, str) else h for h in data["hosts"]]
        inventory = convert(data, Inventory)
        if inventory.engine == "ssh" and not inventory.hosts:
            raise InputError('hosts: list at least one, as in hosts = ["lab1", "lab2"]')
        seen = set()
        for i, host in enumerate(inventory.hosts):
            if (host.name, host.port) in seen:
                raise InputError(f"hosts[{i}]: {quoted(host.name)} is repeated")
            seen.add((host.name, host.port))
    if inventory.ssh_config:
        config = Path(path).parent / Path(inventory.ssh_config).expanduser()
        return replace(inventory, ssh_config=str(config.absolute()))
    return inventory


def spread(
    scenario: Scenario, machines: Sequence[Machine], placed: Mapping[str, int] | None = None
) -> list[list[str]]:
    """Each machine's radios: the pinned ones, then each node's others to whoever has fewest.

    Radios that are `placed` stay on the machine of that index, and their node's others join them.
    """
    placed = placed or {}
    radios = list(dict.fromkeys([*placed, *scenario.radio_names()]))
    named: dict[str, list[str]] = {radio: [radio] for radio in radios}
    for radio in radios:
        named.setdefault(node_of(radio), []).append(radio)
    owner = dict(placed)
    for i, machine in enumerate(machines):
        for pin in map(str, machine.radios):
            if pin not in named:
                raise InputError(
                    f"hosts[{i}].radios: the scenario has no node or radio {quoted(pin)}"
                )
            for radio in named[pin]:
                if owner.setdefault(radio, i) != i:
                    raise InputError(
                        f"hosts[{i}].radios: hosts[{owner[radio]}] already has the radio "
                        f"{quoted(radio)}; list it under only one host"
                    )
    shares = [[radio for radio, i in owner.items() if i == own] for own in range(len(machines))]
    for own in radios_by_node(scenario):
        share = shares[placed[own[0]]] if own[0] in placed else min(shares, key=len)
        share.extend(radio for radio in own if radio not in owner)
    return shares


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host
