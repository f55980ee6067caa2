"""What measured delivery ratios say about links, and about their receivers."""

import math
from collections import defaultdict

from dafee.common.errors import InputError
from dafee.workbench.importers.survey import LinkChannel, Survey

STRONG_DBM = -80


class Deliveries:
    def __init__(self) -> None:
        self._by_link: dict[LinkChannel, list[float]] = defaultdict(lambda: [0.0, 0.0])
        self._by_dbm: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        """Both hold the sum of the ratios, and their count."""
        self._highest = 0.0

    def add(self, key: LinkChannel, pdr: float, rssi_dbm: float | None) -> None:
        if not 0 <= pdr <= 150:
            raise InputError(f"{pdr:g} is no delivery ratio")
        self._highest = max(self._highest, pdr)
        heard = [] if rssi_dbm is None else [self._by_dbm[math.floor(rssi_dbm)]]
        for tally in (self._by_link[key], *heard):
            tally[0] += pdr
            tally[1] += 1

    def judge(self, survey: Survey) -> None:
        """Mark the lossy links, and find the sensitivity."""
        least = survey.chosen.min_pdr
        if not self._by_link or not least:
            return
        needed = least / self._scale(survey) * (1 - 1e-9)
        lossy = {key for key, (total, count) in self._by_link.items() if total < needed * count}
        survey.lossy |= lossy
        if count := sum(key in survey.gains or not survey.gains for key in lossy):
            survey.notes.assumed.append(
                f"link-channels that deliver under {least:g} on average (--min-pdr) interfere, "
                f"but carry no traffic: {count:,}"
            )
        # Going down from the strongest signal, the surplus over `needed` peaks where links fail.
        surplus, peak, weakest_good = 0.0, 0.0, None
        for dbm, (total, bursts) in sorted(self._by_dbm.items(), reverse=True):
            surplus += total - needed * bursts
            if surplus >= peak:
                peak, weakest_good = surplus, dbm
        if weakest_good is not None and weakest_good > min(self._by_dbm):
            survey.sensitivity_dbm = weakest_good

    def _scale(self, survey: Survey) -> float:
        """Duplicates can lift a ratio a little above 1."""
        if self._highest > 1.5:
            survey.notes.assumed.append("the delivery ratios are percentages")
            return 0.01
        if self._highest <= 0.015 and max(self._by_dbm, default=-math.inf) >= STRONG_DBM:
            survey.notes.warnings.append(
                f"no pdr is above {self._highest:g}, even for strong signals, so it seems to have "
                "been divided by 100, which is undone; --min-pdr 0 ignores it"
            )
            return 100
        return 1
