"""The kinds of network. Each says how its plans are checked, costed, compared, saved and drawn."""

from dafee.common.kinds.kind import Kind
from dafee.common.kinds.tsch.kind import TschKind
from dafee.common.kinds.whole_slots import WholeSlots
from dafee.common.scenario import Scenario, kind_name

__all__ = ["Kind", "kind_of"]
_KINDS = {"continuous": Kind, "whole slots": WholeSlots, "tsch": TschKind}


def kind_of(scenario: Scenario) -> Kind:
    return _KINDS[kind_name(scenario)](scenario)
