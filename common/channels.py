"""Where a scenario's channels lie in the spectrum, and which of them leak into each other."""

from itertools import pairwise

from dafee.common.scenario import Scenario

RASTER_MHZ = 5
"""From one channel number to the next, in Wi-Fi and in 802.15.4."""


def centres_mhz(scenario: Scenario) -> dict[int, int] | None:
    """For each channel, if the ids are those of 802.15.4 or of Wi-Fi."""
    ids = scenario.channel_ids
    if scenario.bandwidth_mhz <= RASTER_MHZ and all(11 <= c <= 26 for c in ids):
        return {c: 2350 + RASTER_MHZ * c for c in ids}
    if all(1 <= c <= 13 or 32 <= c <= 177 for c in ids):
        return {c: (2407 if c <= 13 else 5000) + RASTER_MHZ * c for c in ids}
    return None


def leakage_warnings(scenario: Scenario) -> list[str]:
    """At most one: of channels that overlap or touch, or that have consecutive numbers.

    Shannon rates describe no real radio, so their channel ids are mere names.
    """
    mhz = centres_mhz(scenario)
    if not (mhz and scenario.rates):
        return []
    near_mhz, ids = max(scenario.bandwidth_mhz, RASTER_MHZ), sorted(mhz)
    pairs = [f"{a} and {b}" for a, b in pairwise(ids) if mhz[b] - mhz[a] <= near_mhz]
    if not pairs:
        return []
    apart = ids[:1]
    for channel in ids:
        if mhz[channel] - mhz[apart[-1]] > near_mhz:
            apart.append(channel)
    others = f" ({len(pairs)} such pairs in all)" if pairs[1:] else ""
    return [
        f"channels {pairs[0]} are neighbours{others}. On real radios they leak into each other, "
        "which neither dafee's model nor its playback includes. To avoid leakage, use only "
        f"{','.join(map(str, apart))}, or other channels that are over {near_mhz:g} MHz apart"
    ]
