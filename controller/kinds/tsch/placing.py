"""Cells into a slotframe. That costs no energy, so the aim is a short delay.

The slotframe has as many waves as a lightly used link has cells. In each wave, packets flow from
the far nodes to their destinations. So a packet waits for the next wave, not the next slotframe.

Here a cell's channel is the one that it has in the very first slotframe. A link's cells take the
channels in turn, so that a packet is not sent again where it has just failed.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.kinds.tsch.constants import HARMLESS_DB, SHARING_DB
from dafee.common.physics import linear
from dafee.controller.model import Network
from dafee.controller.model.gains import ratios_between
from dafee.controller.runtime import HaltPoint

PATIENCE = 16
"""Free slots that a cell lets pass, to get the channel whose turn it is."""
MAX_WAVES = 8
EXCLUSIVE = 1e9


@dataclass(frozen=True)
class Users:
    """Links, followed by beacons. A beacon has its node at both ends."""

    ends: Ints
    """[user, (sender, receiver)]"""
    stage: Ints
    """How many hops the packets have behind them, at the most. It is -1 with no packets."""
    share: Floats
    """[user, other]: how much of the interference that the other can bear comes from this one."""


def shares(network: Network, ends: Ints, power: Floats) -> Floats:
    """For `Users`: the most on any channel, for data or ACK, from either end."""
    share, needed = np.zeros((len(ends), len(ends))), network.phy.thresholds[0]
    for kind in range(len(network.kind_channel)):
        for sender, receiver in (ends.T, ends.T[::-1]):
            signal = network.gain(kind, sender, receiver) * power[sender]
            bearable = np.maximum(signal / needed / linear(SHARING_DB), linear(HARMLESS_DB)) - 1
            ratio = ratios_between(network.gains, kind, sender, receiver)
            bearable[(ratio == 0) | (signal < 0.999 * needed)] = np.inf
            for end in ends.T[:, :, None]:
                share = np.maximum(share, network.gain(kind, end, receiver) * power[end] / bearable)
    beacon = ends[:, 0] == ends[:, 1]
    share[beacon] = share[:, beacon] = EXCLUSIVE
    return share


class Grid:
    """A slotframe that is being filled. A place is slot · channels + channel."""

    def __init__(self, users: Users, slots: int, channels: int) -> None:
        self.users, self.slots, self.channels = users, slots, channels
        self._busy = np.zeros((users.ends.max() + 1, slots), bool)
        self.user, self.place, self._heard = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        """For each cell."""

    def keep(self, user: int, places: Ints) -> None:
        """Those of an earlier plan that still fit."""
        places = places[(places >= 0) & (places < self.slots * self.channels)]
        places = places[np.unique(places // self.channels, return_index=True)[1]]
        self._add(user, places[self._open(user).ravel()[places]])

    def fill(self, counts: Ints, may_halt: HaltPoint, *, in_waves: bool) -> bool:
        """Whether all cells have found a place. If not in waves, the busiest nodes go first."""
        ends, stage = self.users.ends, self.users.stage
        is_link, lacking = (
            ends[:, 0] != ends[:, 1],
            counts - np.bincount(self.user, None, len(ends)),
        )
        waves = min(int(np.quantile(counts[stage >= 0], 0.25)), MAX_WAVES) if in_waves else 1
        busy = np.bincount(ends.ravel(), np.repeat(counts, 2))[ends].max(axis=1)
        starts = np.arange(waves) * self.slots // waves
        ready = np.tile(starts, (len(self._busy), 1))
        """[node, wave]: the slot from which it has that wave's packets."""
        for user in np.lexsort((stage if in_waves else -busy, is_link)).tolist():
            may_halt()
            a, b = ends[user]
            if a == b:  # beacons stay out of the first wave's way
                ready_at = np.array([self.slots - 1 - (~is_link).sum() // self.channels])
            else:
                ready_at = ready[a] * in_waves
            if lacking[user] > 0 and not self._place(user, lacking[user], ready_at, in_waves):
                return False
            if stage[user] >= 0:
                slots = self.place[self.user == user] // self.channels
                np.maximum.at(ready[b], np.searchsorted(starts, slots, "right") - 1, slots + 1)
        return True

    def _place(self, user: int, count: int, ready_at: Ints, in_turn: bool) -> bool:
        free, channels = self._open(user), self.channels
        crowd = np.bincount(self.place, None, free.size).reshape(free.shape)
        usable: list[int] = np.flatnonzero(free.any(axis=1)).tolist()
        if len(usable) < count:
            return False
        places: list[int] = []
        for wave in np.sort(np.arange(count) % len(ready_at)).tolist():
            first = bisect_left(usable, int(ready_at[wave]) % self.slots)
            slots = (usable[first : first + PATIENCE] + usable[: min(first, PATIENCE)])[:PATIENCE]
            channel = (places[-1] + 1) % channels if places and in_turn else -1
            if channel >= 0 and free[slots, channel].any():
                slot = slots[free[slots, channel].argmax()]
            else:  # a cell of its own is safest, but a shared one leaves most room
                slot, order = slots[0], crowd[slots[0]] * (1 if in_turn else -1)
                channel = int(np.where(free[slot], order, np.inf).argmin())
            del usable[bisect_left(usable, slot)]
            places.append(slot * channels + channel)
        self._add(user, np.array(places))
        return True

    def _open(self, user: int) -> Bools:
        """[slot, channel]: where both radios are free, and everybody bears the interference."""
        share, size = self.users.share, self.slots * self.channels
        barred = np.bincount(self.place, share[self.user, user], size) > 1
        barred[self.place[self._heard + share[user, self.user] > 1]] = True
        busy = self._busy[self.users.ends[user]].any(axis=0)
        return np.asarray(~(barred.reshape(self.slots, -1) | busy[:, None]))

    def _add(self, user: int, places: Ints) -> None:
        share, size = self.users.share, self.slots * self.channels
        heard = np.bincount(self.place, share[self.user, user], size)[places]
        self._heard += np.isin(self.place, places) * share[user, self.user]
        self._heard, self.place = np.append(self._heard, heard), np.append(self.place, places)
        self.user = np.append(self.user, np.full(len(places), user))
        self._busy[self.users.ends[user][:, None], places // self.channels] = True
