"""How well each cell's data and ACK are heard, on each channel that it hops over."""

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.kinds.ether import Ether
from dafee.common.kinds.tsch.constants import CURVE_BITS, CURVE_DB
from dafee.common.kinds.tsch.slotframe import Slotframe


class Signals:
    """Each SINR is a multiple of the one that the receiver needs, with the margin."""

    def __init__(self, ether: Ether, frame: Slotframe, down: Collection[str] = ()) -> None:
        """Nodes that are `down` neither send nor hear."""
        scenario, ids = ether.scenario, list(frame.motes)
        assert scenario.rates
        needed = 10 ** ((scenario.rates[0].sinr_db + scenario.margin_db) / 10)
        index = {id: i for i, id in enumerate(ids)}
        self.cells = [cell for cell in frame.cells if cell.target]
        """Those with a receiver. The arrays below are [cell, (data, ACK), channel]."""
        ends = np.array([(index[c.source], index[c.target or ""]) for c in self.cells], int)
        ends, sharing = ends.reshape(-1, 2), defaultdict(list)
        for i, cell in enumerate(self.cells):
            sharing[cell.slot, cell.offset].append(i)
        shape = (len(self.cells), 2, len(frame.hopping))
        self.alone, self.shared, self.ratio = np.zeros((3, *shape))
        self.beacons = dict.fromkeys(ids, 0.0)
        """For each node that scans, how many it hears if each sender sends one."""
        up = np.array([id not in down for id in ids])
        sent = np.array([frame.radiated_w[id] for id in ids]) * up / ether.noise_w
        beacons = [i for i, id in enumerate(ids) if frame.motes[id].beacon]
        for c, channel in enumerate(frame.hopping):
            snr = ether.gains(ids, ids, channel) * sent[:, None] * up
            np.fill_diagonal(snr, 0)
            ratio = ether.ratios(ids, channel)
            noise = np.ones(shape[:2])
            for group in (np.array(group) for group in sharing.values() if len(group) > 1):
                # [other cell, cell, receiving end], from the louder end of the other cell
                heard = snr[ends[group][:, :, None, None], ends[group][:, ::-1]].max(axis=1)
                heard[range(len(group)), range(len(group))] = 0
                noise[group] += heard.sum(axis=0)
            self.alone[..., c] = snr[ends, ends[:, ::-1]] / needed
            self.shared[..., c] = self.alone[..., c] / noise
            self.ratio[..., c] = ratio[ends, ends[:, ::-1]]
            arriving = (ratio[beacons] * chance(snr[beacons] / needed)).sum(axis=0)
            for id, count in zip(ids, arriving.tolist(), strict=True):
                self.beacons[id] += count / len(frame.hopping) ** 2


def chance(sinr: Floats) -> Floats:
    """That a frame arrives, from the bit error rate in IEEE 802.15.4-2006, E.4.1.8."""
    result = np.where(sinr > 10, 1.0, 0.0)
    ideal = sinr[between := (sinr > 0.1) & (sinr <= 10)] * 10 ** (CURVE_DB / 10)
    terms = ((-1) ** k * math.comb(16, k) * np.exp(20 * ideal * (1 / k - 1)) for k in range(2, 17))
    result[between] = (1 - sum(terms) / 30) ** CURVE_BITS
    return result
