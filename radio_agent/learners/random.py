"""A baseline that knows nothing: a random link at a random level, which may be silence."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import rate
from dafee.radio_agent.view import Air, View


def propose(view: View, air: Air) -> tuple[Floats, Ints, Ints]:
    """Its promises are random too, but of a usual size, so that they get a hearing."""
    rng = np.random.default_rng(int(next(view.randoms(air.round_number)) * 2**53))
    lanes = len(air.channel)
    link = rng.integers(len(air.price), size=lanes)
    level = rng.integers(len(view.phy.power), size=lanes)
    usual = air.price.max() * rate(view.phy, view.link_gain.max())
    return usual * rng.random(lanes), link, level
