"""EMANE's event log: the path losses and the places of its modules (NEMs), as they are at first.

A survey that wants a log gets the later path losses too.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import Exact, Row
from dafee.workbench.importers.containers.text import lines_of
from dafee.workbench.importers.levels import LEAST_LOSS_DB
from dafee.workbench.importers.links import add_links
from dafee.workbench.importers.positions import add_nodes, place_linked_nodes
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import Table

KIND = "an EMANE event log, with a node for each NEM"
Key = tuple[str, ...]
"""The one NEM of a place, or the sender and the receiver of a loss."""


def read(text: str, survey: Survey) -> None:
    first: dict[tuple[Key, float], tuple[tuple[float, bool], Row]] = {}
    others, later = Counter[str](), 0
    for number, line in enumerate(lines_of(text), 1):
        if not (words := line.partition("#")[0].lower().split()):
            continue
        try:
            time_s, events = float(words[0]), list(_events(*words[1:]))
        except (TypeError, ValueError):
            raise InputError(
                f"line {number}: {quoted(line.strip())} is not an event of an EMANE event log (EEL)"
            ) from None
        others[words[2]] += not events
        for key, implied, values in events:
            moment = max(time_s, 0) if survey.wants_log and len(key) == 2 else 0
            known = first.get((key, moment), ((math.inf, True),))[0]
            later += known[0] < time_s
            if (time_s, implied) <= known:
                first[key, moment] = (time_s, implied), (number, [*key, *values])
    for event, count in others.items():
        survey.notes.leave_out(count, f"events of the kind {quoted(event)}")
    survey.notes.leave_out(later, "later events that change a position or a path loss")
    places = [row for (key, _), (_, row) in first.items() if len(key) == 1]
    losses = [
        (number, [*cells, Exact(moment)])
        for (key, moment), (_, (number, cells)) in sorted(first.items(), key=lambda one: one[0][1])
        if len(key) == 2
    ]
    if lossless := [cells for _, cells in losses if re.fullmatch(r"0*([.]\d*)?|1[.]?0*", cells[2])]:
        survey.notes.warnings.append(
            f"links with no loss ({len(lossless):,}) get the smallest realistic path loss, "
            f"{LEAST_LOSS_DB} dB"
        )
    for cells in lossless:
        cells[2] = str(LEAST_LOSS_DB)
    placed = Survey(survey.chosen, survey.notes) if losses else survey
    add_nodes(placed, Table(["id", "latitude", "longitude", "altitude"], places.__iter__))
    if losses:
        times = ["time_s"] if survey.wants_log else []
        add_links(survey, Table(["from", "to", "pathloss", *times], losses.__iter__))
    if losses and places:
        place_linked_nodes(survey, placed)
    survey.kind = KIND
    survey.has_times = True


def _events(module: str, event: str, *arguments: str) -> Iterator[tuple[Key, bool, list[str]]]:
    """Each with whether it is only implied: a single loss holds for the way back too."""
    own = module.removeprefix("nem:")
    if event == "location":
        latitude, longitude, *height = "".join(arguments[1:]).split(",")
        yield (own,), False, [latitude, longitude, *height[:1]]
    elif event == "pathloss":
        for argument in arguments:
            other, there, *back = argument.removeprefix("nem:").split(",")
            yield (own, other), False, [there]
            yield (other, own), not back, back[:1] or [there]
