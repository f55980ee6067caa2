"""What a host needs to start its agents and be let in. It holds a secret."""

from typing import Annotated, Literal

from msgspec import Meta

from dafee.common.formats.documents import Record
from dafee.common.release import RELEASE

SILENCE_S = 20.0
"""By default, a connection that answers no heartbeat for this long is closed."""
QUIT = b"quit"
"""The last line of a supervisor's input. Closing it is not enough if a fork holds a copy."""


class Ticket(Record, kw_only=True, frozen=True, omit_defaults=False):
    format: Literal[1] = 1
    release: str = RELEASE
    address: Annotated[str, Meta(pattern=r"^tcp://")]
    radios: tuple[str, ...]
    """The radios that this key may speak for."""
    public_key: str
    secret_key: str
    controller_key: str | None
    """The controller's public key. None on loopback, where the secret key is a plain password."""
    linger_s: Annotated[float, Meta(gt=0, le=1e9)] = 120.0
    """How long an agent waits for a controller that is not there."""
    silence_s: Annotated[float, Meta(gt=0, le=1e6)] = SILENCE_S
    max_restarts: Annotated[int, Meta(ge=0)] = 5
    """For each radio, within the window of restarts.py."""

    def __repr__(self) -> str:
        return f"<Ticket for {len(self.radios)} radios at {self.address}>"
