"""EMANE's names for our radios and channels. Each radio is a network emulation module, or NEM."""

from dafee.common.channels import centres_mhz
from dafee.common.scenario import Scenario


def nem_ids(scenario: Scenario) -> dict[tuple[str, int], int]:
    radios = ((n.id, radio) for n in scenario.nodes for radio in range(scenario.radios_of(n)))
    return {radio: i for i, radio in enumerate(radios, 1)}


def frequencies_hz(scenario: Scenario) -> dict[int, int]:
    """Those of 802.15.4 or Wi-Fi where the ids are theirs, and else side by side from 2.4 GHz."""
    width_mhz = max(scenario.bandwidth_mhz, 1)
    side_by_side = {c: 2400 + i * width_mhz for i, c in enumerate(scenario.channel_ids)}
    return {c: round(1e6 * mhz) for c, mhz in (centres_mhz(scenario) or side_by_side).items()}
