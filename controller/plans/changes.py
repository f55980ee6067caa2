"""A schedule beside the one before it: what has changed, and which radios can go on as they did."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from dafee.common.scenario import Scenario, radio_name
from dafee.common.schedule import Schedule, Slot, Transmission
from dafee.controller.plans.keeping import overlaps

Tuning = tuple[str, str, int, int]
"""Within its slot: from, to, channel and power level."""


def after(old: Schedule, new: Schedule, scenario: Scenario, *, same_radios: bool) -> Schedule:
    """The new schedule with its changed share and, if asked, the old one's choice of radios."""
    timing, slots = scenario.timing, list[Slot]()
    working, changed, total = {*scenario.radio_names()} - {*new.lost_radios}, 0, 0
    pairing = _slot_by_slot(old, new, timing.slot_s) if timing else _alike(old, new)
    for before, slot, count in pairing:
        changed += count * len({*map(_tuning, slot.transmissions)} - {*map(_tuning, before)})
        total += count * len(slot.transmissions)
        if same_radios:
            sent = _on_the_same_radios(before, slot.transmissions, working)
            duration_s = count * timing.slot_s if timing else slot.duration_s
            if timing and slots and slots[-1].transmissions == sent:
                duration_s += slots.pop().duration_s
            slots.append(Slot(duration_s=duration_s, transmissions=sent))
    return replace(new, slots=tuple(slots) or new.slots, changed_share=changed / total)


Sent = tuple[Transmission, ...]
Pairing = Iterator[tuple[Sent, Slot, int]]
"""What was sent before, the new slot that takes its place, and for how many whole slots."""


def _tuning(sent: Transmission) -> Tuning:
    return (sent.source, sent.target, sent.channel, sent.power_level)


def _slot_by_slot(old: Schedule, new: Schedule, slot_s: float) -> Pairing:
    was, now = (np.cumsum([round(s.duration_s / slot_s) for s in x.slots]) for x in (old, new))
    ends = np.union1d(was[(was > 0) & (was < now[-1])], now[now > 0])
    places = (np.searchsorted(was, ends), np.searchsorted(now, ends), np.diff(ends, prepend=0))
    for i, j, count in zip(*(part.tolist() for part in places), strict=True):
        yield old.slots[i].transmissions if i < len(was) else (), new.slots[j], count


def _alike(old: Schedule, new: Schedule) -> Pairing:
    """Without whole slots, each pattern takes the place of the old one that is most like it."""
    index: dict[Tuning, int] = {}
    now, was = (
        np.array(
            [
                (i, index.setdefault(_tuning(sent), len(index)))
                for i, slot in enumerate(schedule.slots)
                for sent in slot.transmissions
            ],
            int,
        ).reshape(-1, 2)
        for schedule in (new, old)
    )
    nearest = dict(enumerate(np.ravel(overlaps(now, was).argmax(axis=1)).tolist()))
    return ((old.slots[nearest.get(i, 0)].transmissions, s, 1) for i, s in enumerate(new.slots))


def _on_the_same_radios(before: Sent, sent: Sent, working: set[str]) -> Sent:
    """Each node's radios trade channels, so that those which were on one stay there."""
    was, now = _radios(before), _radios(sent)
    for node, radios in now.items():
        if (old := was.get(node)) and old != radios:
            usable = {r: c for c, r in old.items() if radio_name(node, r) in working}
            there = {channel: radio for radio, channel in usable.items() if channel in radios}
            free = (radio for radio in radios.values() if radio not in there.values())
            now[node] = {c: there[c] if c in there else next(free) for c in radios}
    return tuple(
        replace(t, from_radio=now[t.source][t.channel], to_radio=now[t.target][t.channel])
        for t in sent
    )


def _radios(sent: Sent) -> dict[str, dict[int, int]]:
    """For each node, its radio on each channel."""
    radios: dict[str, dict[int, int]] = defaultdict(dict)
    for t in sent:
        radios[t.source][t.channel], radios[t.target][t.channel] = t.from_radio, t.to_radio
    return radios


def changed_share(old: Schedule, new: Schedule, scenario: Scenario) -> float:
    return after(old, new, scenario, same_radios=False).changed_share or 0.0
