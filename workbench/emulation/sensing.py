"""The nodes' own software: each measures what it hears, and writes its `report.json`."""

from collections import defaultdict
from collections.abc import Mapping

import msgspec
import numpy as np
from msgspec.structs import replace

from dafee.common.scenario import Scenario
from dafee.deploy.watch.node_reports import Report
from dafee.workbench.emulation.moments import Moment, air_of

UNHEARD_DB = 10
"""A neighbour that is no longer heard is reported this far below what can be heard."""


class Sensing:
    def __init__(self, scenario: Scenario, noise_db: float, seed: int) -> None:
        self._scenario, self._noise_db, self._seed = scenario, noise_db, seed
        lowest_db = min([0.0, *(row.sinr_db for row in scenario.rates or ())])
        self._floor_db = scenario.noise_dbm + lowest_db - scenario.full_power_dbm
        self._neighbours = (air_of(scenario).gain_db >= self._floor_db).any(axis=0)
        """[from, to]: whether the one is expected, or has ever been heard, at the other."""

    def reports(self, moment: Moment, left_j: Mapping[str, float]) -> dict[str, bytes]:
        """Of the nodes that are up. Where channels differ, each is measured."""
        air = moment.air
        up = np.array([node.id not in moment.down for node in self._scenario.nodes])
        heard = (air.gain_db >= self._floor_db) & up[:, None] & up
        self._neighbours |= heard.any(axis=0)
        np.fill_diagonal(self._neighbours, False)
        errors = np.random.default_rng([self._seed, 2, moment.step]).standard_normal(heard.shape)
        read_db = np.where(
            heard, air.gain_db + self._noise_db * errors, self._floor_db - UNHEARD_DB
        )
        gains = defaultdict(list)
        for row in air.rows(self._scenario, self._neighbours & up, read_db.clip(None, -0.01)):
            gains[row.target].append(row)
        traffic = moment.traffic if moment.traffic_factor != 1 else {}
        reports = {}
        for id in (node.id for node in self._scenario.nodes if node.id not in moment.down):
            own = {key: tuple(r for r in rows if r.source == id) for key, rows in traffic.items()}
            report = Report(gains=tuple(gains[id]), battery_j=left_j.get(id))
            reports[id] = msgspec.json.encode(replace(report, **own))
        return reports
