"""From next hops to a plan, with as many spare cells as the slotframe has room for."""

import numpy as np

from dafee.common.arrays import Ints, widened
from dafee.common.errors import InputError
from dafee.common.scenario import MAX_SLOTFRAME
from dafee.controller.kinds.tsch.mac import Mac
from dafee.controller.kinds.tsch.placing import Grid, Users, shares
from dafee.controller.kinds.tsch.sizing import Sizing
from dafee.controller.kinds.tsch.trees import Trees
from dafee.controller.model import Motes, Patterns, Plan
from dafee.controller.plans.keeping import Kept, in_runs
from dafee.controller.runtime import HaltPoint

SPARE_SHARES = (1, 0.8, 0.6, 0.4, 0.2, 0)
"""Of their spare cells, links keep the first of these shares that fits."""
GROWTH = 1.15
"""Of the slotframe, when not even the cells without spares fit."""
SURPLUS = 1.3
"""A mended plan keeps up to this many times the cells that a link needs."""


def slotframe_for(
    trees: Trees, hop: Ints, kept: Kept | None, may_halt: HaltPoint, *, mending: bool = False
) -> Plan:
    """If not even the cells without spares fit, the plan misses the deadline.

    The `kept` cells stay in their places. If `mending`, so do some that are not needed.
    """
    sizing = Sizing(trees, hop, kept.motes.level if mending and kept and kept.motes else None)
    ends = np.r_[np.c_[sizing.tx, sizing.rx], np.c_[sizing.beacons, sizing.beacons]]
    stages = widened(sizing.stages(), len(ends), fill=-1)
    users, mac = Users(ends, stages, shares(trees.network, ends, sizing.power)), trees.mac

    def plan_with(cells: Ints, mac: Mac) -> Plan | None:
        counts = widened(cells, len(ends), fill=1)
        tries = [(_old_places(sizing, kept, counts, mending), True)] if kept else []
        for old_places, in_waves in (*tries, ([], True), ([], False)):
            grid = Grid(users, mac.slots, mac.channels)
            for user, places in enumerate(old_places):
                grid.keep(user, places)
            if grid.fill(counts, may_halt, in_waves=in_waves):
                return _plan_of(sizing, grid, mac)
        return None

    bare, wanted = sizing.counts()
    needed, spare = (sizing.at_nodes(cells, cells) for cells in (bare, wanted - bare))
    needed[sizing.beacons] += 1
    room = ((mac.slots - needed) / spare.clip(1)).clip(0, 1)
    spare = (wanted - bare) * np.minimum(room[sizing.tx], room[sizing.rx])
    for share in SPARE_SHARES if needed.max() <= mac.slots else ():
        if plan := plan_with(bare + (share * spare).astype(int), mac):
            return plan
    while (slots := int(max(GROWTH * mac.slots + 1, needed.max()))) < MAX_SLOTFRAME - mac.channels:
        if plan := plan_with(bare, mac := Mac(trees.problem, slots)):
            return plan
    raise InputError(
        f"the traffic needs a slotframe of over {MAX_SLOTFRAME:,} slots, which TSCH cannot have; "
        "check the flows' megabits"
    )


def _old_places(sizing: Sizing, kept: Kept, counts: Ints, mending: bool) -> list[Ints]:
    """For each link and each beacon. Of a link that has too many, an even sample."""
    assert kept.motes
    old, channels = kept.patterns, sizing.mac.channels
    places = [(old.pattern * channels + old.channel)[old.link == link] for link in sizing.link]
    places += [*kept.motes.beacon[sizing.beacons] @ [[channels], [1]]]
    most = counts * SURPLUS + 1 if mending else counts
    return [
        own if len(own) <= limit else own[np.arange(count) * len(own) // count]
        for own, count, limit in zip(places, counts, most, strict=True)
    ]


def _plan_of(sizing: Sizing, grid: Grid, mac: Mac) -> Plan:
    order, nodes, links = np.argsort(grid.place, kind="stable"), len(sizing.level), len(sizing.link)
    user, (slot, channel) = grid.user[order], np.divmod(grid.place[order], mac.channels)
    beacon, source, sent = np.full((nodes, 2), -1), np.full(nodes, -1), user < links
    beacon[sizing.beacons[user[~sent] - links]] = np.c_[slot, channel][~sent]
    source[sizing.tx[sizing.timing]] = sizing.rx[sizing.timing]
    user, slot, channel = user[sent], slot[sent], channel[sent]
    level = sizing.level[sizing.tx[user]].astype(np.uint8)
    cells = Patterns(mac.slots, slot, channel, sizing.link[user], level).sorted()
    energy_j, delivery = sizing.forecast(mac, [channel[user == i] for i in range(links)])
    motes = Motes(sizing.level, source, beacon, delivery)
    return Plan(*in_runs(sizing.trees.problem, cells), sizing.routes, energy_j, motes)
