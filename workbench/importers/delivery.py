"""What measured delivery ratios say about links, and about their receivers."""

import math
from collections import defaultdict

from dafee.common.errors import InputError
from dafee.workbench.importers.survey import LinkChannel, Notes, Survey

STRONG_DBM = -80
USUAL_MIN_PDR = 0.8


class Deliveries:
    def __init__(self) -> None:
        self._by_link: dict[LinkChannel, list[float]] = defaultdict(lambda: [0.0, 0.0])
        self._by_dbm: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        """Both hold the sum of the ratios, and their count."""
        self._highest = 0.0

    def add(self, key: LinkChannel, pdr: float, rssi_dbm: float | None) -> None:
        if not 0 <= pdr <= 150:
            raise InputError(
                f"{pdr:g} is not a delivery ratio; write a fraction from 0 to 1, or a percentage"
            )
        self._highest = max(self._highest, pdr)
        heard = [] if rssi_dbm is None else [self._by_dbm[math.floor(rssi_dbm)]]
        for tally in (self._by_link[key], *heard):
            tally[0] += pdr
            tally[1] += 1

    def count_the_unheard(self) -> None:
        """Each link gets as many bursts as any of its sender on its channel."""
        bursts: dict[tuple[str, int | None], float] = defaultdict(float)
        for (a, _, channel), (_, count) in self._by_link.items():
            bursts[a, channel] = max(bursts[a, channel], count)
        for (a, _, channel), tally in self._by_link.items():
            tally[1] = bursts[a, channel]

    def judge(self, survey: Survey) -> None:
        """Mark the lossy links, and find the sensitivity. TSCH retries, so it uses them all."""
        given, is_tsch = survey.chosen.min_pdr, survey.chosen.preset == "tsch"
        least = USUAL_MIN_PDR if given is None else given
        if not self._by_link or not (least or is_tsch):
            return
        scale = self.scale(survey.notes)
        needed = least / scale * (1 - 1e-9)
        if is_tsch:
            means = ((key, scale * total / count) for key, (total, count) in self._by_link.items())
            survey.ratios |= {key: round(min(mean, 1), 4) for key, mean in means}
        if given or not is_tsch:
            self._mark_the_lossy(survey, least, needed)
        self._find_the_sensitivity(survey, needed or USUAL_MIN_PDR / scale)

    def _mark_the_lossy(self, survey: Survey, least: float, needed: float) -> None:
        lossy = {key for key, (total, count) in self._by_link.items() if total < needed * count}
        survey.lossy |= lossy
        links = set() if survey.gains else set(survey.links)
        if count := sum(key in survey.gains or key[:2] in links for key in lossy):
            survey.notes.assumed.append(
                f"links with a mean delivery ratio under {least:g} (--min-pdr) interfere, but "
                f"carry no traffic; counting each channel separately, there are {count:,}"
            )

    def _find_the_sensitivity(self, survey: Survey, needed: float) -> None:
        """Down from the strongest signal, the surplus over `needed` peaks where links fail."""
        surplus, peak, weakest_good = 0.0, 0.0, None
        for dbm, (total, bursts) in sorted(self._by_dbm.items(), reverse=True):
            surplus += total - needed * bursts
            if surplus >= peak:
                peak, weakest_good = surplus, dbm
        if weakest_good is not None and weakest_good > min(self._by_dbm):
            survey.sensitivity_dbm = weakest_good

    def scale(self, notes: Notes) -> float:
        """Duplicates can lift a ratio a little above 1."""
        if self._highest > 1.5:
            notes.assumed.append("the delivery ratios are percentages")
            return 0.01
        if self._highest <= 0.015 and max(self._by_dbm, default=-math.inf) >= STRONG_DBM:
            notes.warnings.append(
                f"no delivery ratio is above {self._highest:g}, even for strong signals, so they "
                "seem to have been divided by 100, and dafee multiplies them back; --min-pdr 0 "
                "ignores them"
            )
            return 100
        return 1
