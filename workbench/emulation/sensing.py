"""The nodes' own software: each measures what it hears, and writes its `report.json`."""

import msgspec
import numpy as np

from dafee.common.scenario import Gain, Scenario
from dafee.deploy.watch.node_reports import Report
from dafee.workbench.emulation.moments import Moment, gains_db

UNHEARD_DB = 10
"""A neighbour that is no longer heard is reported this far below what can be heard."""


class Sensing:
    def __init__(self, scenario: Scenario, noise_db: float, seed: int) -> None:
        self._scenario, self._noise_db, self._seed = scenario, noise_db, seed
        self._index = {node.id: i for i, node in enumerate(scenario.nodes)}
        lowest_db = min([0.0, *(row.sinr_db for row in scenario.rates or ())])
        self._floor_db = scenario.noise_dbm + lowest_db - scenario.full_power_dbm
        self._neighbours = (gains_db(scenario) >= self._floor_db).any(axis=0)
        """[from, to]: whether the one is expected, or has ever been heard, at the other."""

    def reports(self, moment: Moment) -> dict[str, bytes]:
        """Of the nodes that are up. Where channels differ, each is measured."""
        true, ids = moment.scenario, [node.id for node in self._scenario.nodes]
        gain_db, up = gains_db(true), np.array([node not in moment.down for node in ids])
        heard = (gain_db >= self._floor_db) & up[:, None] & up
        self._neighbours |= heard.any(axis=0)
        np.fill_diagonal(self._neighbours, False)
        alike = (gain_db == gain_db[0]).all(axis=0)
        ratios = {(*row.pair, row.channel): row.pdr for row in true.gains if row.pdr is not None}
        for source, target, channel in ratios:
            alike[self._index[source], self._index[target]] &= channel is None
        errors = np.random.default_rng([self._seed, 2, moment.step]).standard_normal(gain_db.shape)
        read_db = np.where(heard, gain_db + self._noise_db * errors, self._floor_db - UNHEARD_DB)
        read_db, reports = read_db.clip(None, -0.01), {}
        for b in np.flatnonzero(up):
            gains = tuple(
                Gain(
                    source=ids[a],
                    target=ids[b],
                    channel=channel,
                    gain_db=float(read_db[i, a, b]),
                    pdr=ratios.get((ids[a], ids[b], channel), ratios.get((ids[a], ids[b], None))),
                )
                for a in np.flatnonzero(self._neighbours[:, b])
                for i, channel in enumerate([None] if alike[a, b] else true.channel_ids)
            )
            traffic = {
                key: tuple(row for row in getattr(true, key) if row.source == ids[b])
                for key in ("demands", "flows")
                if moment.traffic_factor != 1
            }
            report = msgspec.structs.replace(Report(gains=gains), **traffic)
            reports[ids[b]] = msgspec.json.encode(report)
        return reports
