"""An emulation's summary, as a person reads it."""

import shlex
from collections import defaultdict
from pathlib import Path

from dafee.common.display.wording import counted
from dafee.common.errors import quoted
from dafee.workbench.emulation.results import Outcome, Summary

SHOWN = 0.00005
"""A smaller share would print as 0.00%."""
MOST_NAMED = 3


def summary_rows(totals: Summary, policy: str, folder: Path) -> dict[str, str]:
    rows = _shares(totals, folder) | _flows(totals) | _nodes(totals)
    if totals.sampled_steps:
        rows["Sampled"] = (
            f"{counted(totals.sampled_steps, 'step')} had too many packets, so only some frames "
            "were played, and scaled up"
        )
    return rows | {
        "Changes": f"{totals.changed_share:.1%} of the plan per step, on average",
        "Policy": f"{policy}: {counted(totals.plans, 'plan')} in {counted(totals.steps, 'step')}",
        "Files": f"{shlex.quote(str(folder))} (summary.json has each flow and each node)",
        "Report": f"dafee report {shlex.quote(str(folder))}",
    }


def _shares(totals: Summary, folder: Path) -> dict[str, str]:
    rows = {
        "Delivered": f"{totals.delivered_share:.2%} of the traffic, and {totals.worst_share:.1%} "
        "in the worst step",
    }
    if totals.stranded_share >= SHOWN:
        rows["Stranded"] = f"{totals.stranded_share:.2%} was sent to a node that was down"
    failed = 1 - totals.delivered_share - totals.unplanned_share - totals.stranded_share
    if failed >= SHOWN:
        rows["Failed"] = (
            f"{failed:.2%} was planned, but a link was too weak or a node was out of the network; "
            "a larger margin_db guards against weak links"
        )
    if totals.unplanned_share >= SHOWN:
        rows["Left out"] = (
            f"{totals.unplanned_share:.2%} had no way or no room in the plan: it was new, did not "
            "fit the deadline, or had no path that keeps margin_db; see `unserved` in "
            f"{folder / 'plans/*/schedule.json'}"
        )
    return rows


def _flows(totals: Summary) -> dict[str, str]:
    flows = [flow for flow in totals.demands + totals.flows if flow.offered_megabits]
    sent = sum(flow.offered_megabits for flow in flows)
    lost: dict[tuple[str, str], float] = defaultdict(float)
    for loss in (loss for flow in flows for loss in flow.losses):
        lost[loss.cause, loss.at] += loss.megabits / sent
    rows = {}
    if most := sorted(lost, key=lambda key: -lost[key])[:MOST_NAMED]:
        rows["Most lost"] = "; ".join(
            f"{lost[cause, at]:.2%} at {quoted(at)} ({cause})" for cause, at in most
        )
    failing = [flow for flow in sorted(flows, key=_share) if _share(flow) < 1 - SHOWN]
    if failing:
        rows["Worst flows"] = "; ".join(f"{f.arrow} {_share(f):.2%}" for f in failing[:MOST_NAMED])
    if totals.median_delay_s and totals.p99_delay_s:
        rows["Delay"] = (
            f"{totals.median_delay_s:.3g} s at the median, and under {totals.p99_delay_s:.3g} s "
            "for 99% of the packets"
        )
    return rows


def _share(flow: Outcome) -> float:
    return flow.delivered_megabits / flow.offered_megabits


def _nodes(totals: Summary) -> dict[str, str]:
    hungriest = max(totals.nodes, key=lambda node: node.energy_j)
    rows = {
        "Energy": f"{totals.energy_j:.4g} J per frame, on average; {quoted(hungriest.id)} drew "
        f"most, with {hungriest.energy_j:.4g} J in all"
    }
    dead = sorted((node.died_s, node.id) for node in totals.nodes if node.died_s is not None)
    left = [(n.battery_left_j, n.id) for n in totals.nodes if n.battery_left_j is not None]
    if dead:
        died_s, id = dead[0]
        rows["Batteries"] = (
            f"{len(dead):,} ran out, first {quoted(id)} after {died_s / 86_400:.4g} days"
        )
    elif left:
        left_j, id = min(left)
        rows["Batteries"] = f"{quoted(id)} has least left, with {left_j:,.1f} J"
    if (fullest := max(totals.nodes, key=lambda node: node.longest_queue)).longest_queue:
        rows["Queues"] = (
            f"at most {counted(fullest.longest_queue, 'packet')}, at {quoted(fullest.id)}"
        )
    return rows
