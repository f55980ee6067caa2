"""A round in which each node proposes its next hop.

It is the usual question of interference pricing. A lane is one tree on one channel. A link's price
is what a packet would save from the far end on, compared with the node's present way, so the
agent's best transmission is its best next hop. Noise in the prices makes the lanes differ, and
each lane of a tree offers fewer links than the last, so that a node's second choices are heard too.
"""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.physics import linear
from dafee.common.protocol.messages import FLOAT, INDEX, RIVALS, Propose, Round, pack, unpack
from dafee.controller.kinds.tsch.ledger import NOTHING, Ledger
from dafee.controller.transport.agents import Agents, on_duty

LANES, TREES_PER_ROUND = 6, 16
"""The first is for each tree."""
NOISE, HOPE = 0.3, 0.3
"""In hops: the deviation of the prices, and a bonus on all. Prices know nothing of the beacon and
the spare cells that a move may save, so nodes also propose hops that seem no better."""


def proposals(
    ledger: Ledger, agents: Agents, trees: Ints, price: Floats, turn: int, rng: Generator
) -> list[tuple[int, int]]:
    """Each is a tree and a link, with those first that promise most."""
    network, lanes = ledger.trees.network, LANES * len(trees)
    tree, channel = np.repeat(trees, LANES), (np.arange(lanes) + turn) % len(network.kind)
    own = _terms(ledger, trees, price, channel, rng)
    nobody = bytes(4 * lanes * FLOAT.itemsize), bytes(lanes * INDEX.itemsize), pack(0 * channel)
    asked = {
        on_duty(place, turn): place for place in agents.senders if own[place.links_out, 0].any()
    }
    questions = {
        radio: Round(
            turn, None, Propose(pack(channel, INDEX), 1.0, pack(own[place.links_out]), *nobody)
        )
        for radio, place in asked.items()
    }
    replies, promised = agents.transport.exchange(questions), dict[tuple[int, int], float]()
    for radio, reply in replies.items():
        place, (gain, link, level) = asked[radio], unpack(reply.proposal, 3, lanes)
        for lane in np.flatnonzero(gain * level > 0).tolist():
            move = int(tree[lane]), int(place.links_out[int(link[lane])])
            if own[move[1], 0, lane]:  # it was offered
                promised[move] = max(promised.get(move, 0), gain[lane])
    return sorted(promised, key=lambda move: -promised[move])


def _terms(ledger: Ledger, trees: Ints, price: Floats, channel: Ints, rng: Generator) -> Floats:
    """`Propose.own`, for all links. Joules become watts over the time of a packet's attempts."""
    network, mac, attempts = ledger.trees.network, ledger.trees.mac, ledger.trees.exchange.attempts
    tx, rx, phy = network.tx, network.rx, network.phy
    own = np.zeros((len(tx), 4 + RIVALS, len(channel)), FLOAT)
    seconds = mac.times(1, 0, attempts, attempts).sending[:, None]
    for i, tree in enumerate(trees.tolist()):
        hop, lanes = ledger.hop[tree], slice(i * LANES, (i + 1) * LANES)
        step, ahead, free = _for_packets(ledger, tree, price) if tree else _for_time(ledger)
        saved = (step + ahead[rx])[hop[tx]] - ahead[rx]
        saved = saved[:, None] + ledger.hop_j * rng.normal(HOPE, NOISE, (len(tx), LANES))
        free &= (hop[tx] >= 0) & (hop[tx] != np.arange(len(tx)))
        offered = free[:, None] & (rng.random(saved.shape) * LANES < LANES - np.arange(LANES))
        own[:, 0, lanes] = saved.clip(0) * offered / seconds / phy.table_mbps[1]
        own[:, 1, lanes] = step[:, None] / seconds - phy.draw_w[-1]
    # The headroom is interference that a link has to bear, as far as it can at full power.
    bearable = network.signal[network.kind[channel]].T / phy.thresholds[0] * 0.999
    own[:, 2] = bearable.clip(1, linear(mac.tsch.headroom_db)) - 1
    return own


def _for_packets(ledger: Ledger, tree: int, price: Floats) -> tuple[Floats, Floats, Bools]:
    """A packet's cost on each link, and from each node on; and which links may be proposed."""
    tx, rx, hop = ledger.trees.network.tx, ledger.trees.network.rx, ledger.hop[tree]
    packets, is_time_source = ledger.load[tree, tx], (hop == ledger.hop[0])[tx]
    step = price + is_time_source * ledger.keeping_time(packets) / packets.clip(1)
    ahead = np.where(hop >= 0, price[hop], 0)
    onward = np.where(hop >= 0, rx[hop], np.arange(len(hop)))
    for _ in range(len(hop).bit_length()):  # each pass doubles the hops that are summed
        ahead, onward = ahead + ahead[onward], onward[onward]
    return step, ahead, packets > NOTHING


def _for_time(ledger: Ledger) -> tuple[Floats, Floats, Bools]:
    """The same for the time sources, where only the first hop counts.

    A link that has cells for packets anyway is hard to beat, unless its node drops out.
    """
    tx, busy = ledger.trees.network.tx, ledger.load > NOTHING
    packets = np.bincount(ledger.hop[busy], ledger.load[busy], len(tx)).astype(float)
    step = ledger.keeping_time(packets)
    beatable = (packets == 0) | (step > ledger.hop_j)
    return step, np.zeros(len(ledger.hop[0])), beatable[ledger.hop[0, tx]]
