"""The chance that a frame arrives, by its SINR in dB, for the radios that dafee knows."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import erfc

from dafee.common.arrays import Floats
from dafee.common.scenario import Scenario

Curve = Callable[[Floats], Floats]
"""It takes dB over the threshold that the scenario's table has for the rate."""

_SPECTRA = {
    1: (10, [36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690, 0, 3322763, 0, 21292910]),
    2: (6, [3, 70, 285, 1276, 6160, 27128, 117019, 498860, 2103891, 8784123]),
    3: (5, [42, 201, 1492, 10469, 62935, 379644, 2253373, 13073811, 75152755, 428005675]),
}
"""Of 802.11's code at the rate k / (k + 1): its free distance, and the bit errors of all paths at
each distance from there on."""
_OFDM = {
    6: (1, 1),
    9: (1, 3),
    12: (2, 1),
    18: (2, 3),
    24: (4, 1),
    36: (4, 3),
    48: (6, 2),
    54: (6, 3),
}
"""For each Mbit/s of 802.11a and g: the bits in a symbol, and that k."""
WIFI_HEADER_BYTES, WPAN_HEADER_BYTES = 28, 17


def o_qpsk(sinr_db: Floats, size: int) -> Floats:
    """IEEE 802.15.4-2006, E.4.1.8: a symbol is one of 16 nearly orthogonal words."""
    sinr = 10 ** (sinr_db / 10)
    wrong_symbol = np.zeros(len(sinr))
    for others in range(1, 16):
        weight = (-1) ** (others + 1) * math.comb(15, others) / (others + 1)
        wrong_symbol += weight * np.exp(-20 * sinr * others / (others + 1))
    return np.asarray((1 - wrong_symbol * 8 / 15) ** (8 * size))


def ofdm(sinr_db: Floats, size: int, mbps: float) -> Floats:
    """The union bound for hard decisions, as Pei and Henderson (2010) have it for 802.11a."""
    bits, k = _OFDM[round(mbps)]
    sinr = 10 ** (sinr_db / 10)
    if bits == 1:
        wrong = erfc(np.sqrt(sinr)) / 2
    else:
        wrong = (1 - 2 ** (-bits / 2)) * 2 / bits * erfc(np.sqrt(1.5 * sinr / (2**bits - 1)))
    free, errors = _SPECTRA[k]
    doubt = np.sqrt(4 * wrong * (1 - wrong))
    decoded_wrong = doubt**free * np.polyval(errors[::-1], doubt) / (2 * k)
    return np.asarray((1 - decoded_wrong.clip(0, 1)) ** (8 * size))


def bare_curves(scenario: Scenario) -> list[Curve]:
    """For each row of `rates`. Of a radio that is not known, only the table tells."""
    assert scenario.rates and scenario.timing
    size, rates = scenario.timing.packet_bytes, {row.mbps for row in scenario.rates} - {0}

    def curve(over_db: Floats, threshold_db: float, mbps: float) -> Floats:
        if rates == {0.25} and scenario.bandwidth_mhz == 2:
            return o_qpsk(over_db + threshold_db, size + WPAN_HEADER_BYTES)
        if mbps and rates <= _OFDM.keys() and scenario.bandwidth_mhz == 20:
            return ofdm(over_db + threshold_db, size + WIFI_HEADER_BYTES, mbps)
        return np.where(over_db >= 0, 1.0, 0.0)

    return [partial(curve, threshold_db=row.sinr_db, mbps=row.mbps) for row in scenario.rates]
