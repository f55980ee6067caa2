"""A scenario's gains as an emulation event log (EEL), which EMANE's event service plays."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from dafee.common.arrays import Bools, Floats
from dafee.common.kinds.ether import Ether
from dafee.common.scenario import Scenario
from dafee.workbench.exporters.emane import sizes
from dafee.workbench.exporters.emane.nems import frequencies_hz, nem_ids

SILENT_DB = 300
"""The loss that stands for no signal at all."""


def path_loss_events(scenario: Scenario) -> bytes:
    """Each line has one pair of NEMs, in both directions: EMANE stops at a line of 2 kB.

    `pathloss` has one loss for all channels. Where they differ, `pathlossex` adds each channel's
    own, which EMANE reads from version 1.5.3 on, and skips before.
    """
    radios: dict[str, list[int]] = defaultdict(list)
    for (node, _), nem in nem_ids(scenario).items():
        radios[node].append(nem)
    nodes, centres_hz = list(radios), list(frequencies_hz(scenario).values())
    loss_db = _losses(scenario, nodes)
    heard, differs = _pairs_with(loss_db < SILENT_DB), _pairs_with(loss_db != loss_db[0])
    sizes.check_path_losses(radios, heard, 2 * sizes.FLOAT_BYTES)
    channels_bytes = (sizes.integer_bytes(hz) + sizes.FLOAT_BYTES for hz in centres_hz)
    sizes.check_path_losses(radios, differs, sum(map(sizes.nested_bytes, channels_bytes)))
    mean_db = _mean_db(loss_db)

    def entries(i: int, j: int) -> Iterator[tuple[str, str]]:
        yield "pathloss", f"{mean_db[i, j]:.3f},{mean_db[j, i]:.3f}"
        if differs[i, j]:
            for hz, db in zip(centres_hz, loss_db, strict=True):
                yield "pathlossex", f"{hz}:{db[i, j]:.3f}:{db[j, i]:.3f}"

    log = bytearray()
    for i, j in np.argwhere(np.triu(heard)):
        for (event, losses), a, b in product(entries(i, j), radios[nodes[i]], radios[nodes[j]]):
            log += f"0.0 nem:{a} {event} nem:{b},{losses}\n".encode()
    return bytes(log)


def _losses(scenario: Scenario, nodes: list[str]) -> Floats:
    """[channel, from, to], in dB, with a single channel if no gain names one.

    A node's radios never share a channel, so they do not hear each other.
    """
    ether, named = Ether(scenario), any(row.channel is not None for row in scenario.gains)
    channels = scenario.channel_ids if named else scenario.channel_ids[:1]
    loss_db = np.empty((len(channels), len(nodes), len(nodes)), np.float32)
    for table, channel in zip(loss_db, channels, strict=True):
        table[:] = -ether.gains_db(nodes, channel)
        np.fill_diagonal(table, SILENT_DB)
    return loss_db.clip(max=SILENT_DB)


def _pairs_with(holds: Bools) -> Bools:
    """[node, node]: where it holds on any channel, in either direction."""
    return np.asarray((holds | holds.swapaxes(1, 2)).any(axis=0))


def _mean_db(loss_db: Floats) -> Floats:
    """Over the channels that carry a signal."""
    return np.asarray(np.ma.masked_equal(loss_db, SILENT_DB).mean(axis=0).filled(SILENT_DB))
