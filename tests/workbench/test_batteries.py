"""Batteries and a backbone, under a watch and in an emulation."""

import json

import pytest
from networks import mote_field, sensor_chain, sensor_field, traffic

import dafee
from dafee.common import load_scenario
from dafee.common.kinds import kind_of
from dafee.deploy.watch.planner import Task
from dafee.deploy.watch.plans import Plans
from dafee.deploy.watch.watch import Voice, Watch
from dafee.workbench.emulation.running import _Given
from dafee.workbench.emulation.testbeds import InProcess

DAY = 86_400
PACKET = 116 * 8e-6
both_kinds = pytest.mark.parametrize("kind", [{}, {"timing": None}], ids=["slots", "continuous"])


def diamond(**changes):
    """The source reaches the sink through either of two relays, which alone have batteries."""
    nodes = [
        {"id": "source", "x_m": 0, "y_m": 0},
        {"id": "left", "x_m": 35, "y_m": 10, "battery_j": 1000},
        {"id": "right", "x_m": 35, "y_m": -14, "battery_j": 1000},
        {"id": "sink", "x_m": 70, "y_m": 0},
    ]
    keys = {"nodes": nodes, "deadline_s": 1, "flows": traffic(("source", "sink", 20 * PACKET))}
    return load_scenario(sensor_field(**keys | changes))


class Lab:
    """A watch whose clock and reports the test sets."""

    def __init__(self, scenario, folder, now_s=0.0, **options):
        self.folder, self.now_s, self.said, self.warned = folder, now_s, [], []
        self.plans = Plans(folder, None, resume=bool(now_s), overwrite=False)
        settings = {"keep_within": 0.05, "max_rounds": 60} | options
        voice = Voice(self.said.append, self.warned.append, lambda _: None)
        self.watch = Watch(_Given(scenario), self.plans, None, settings, voice)
        self.watch.attach(InProcess(scenario, folder), lambda: self.now_s)
        self.tasks = 0
        self.report()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.plans.__exit__()

    def report(self, **left_j):
        for node, joules in left_j.items():
            (self.folder / "nodes" / node / "report.json").write_text(
                json.dumps({"battery_j": joules})
            )
        self.watch.situation.look()
        while self.watch.attend():
            self.tasks += 1

    def drain(self, left_j, seconds, **factors):
        """As the plan in force has it, times the factors."""
        self.now_s += seconds
        for node in left_j:
            left_j[node] -= self.schedule.node_energy_j[node] * seconds * factors.get(node, 1)

    @property
    def schedule(self):
        return self.plans.stored()[1]

    def load_on(self, node):
        return sum(hop.megabits for hop in self.schedule.routes if hop.source == node) / PACKET


@both_kinds
def test_batteries_that_drain_as_planned_cause_no_search(tmp_path, kind):
    with Lab(diamond(**kind), tmp_path, objective="lifetime") as lab:
        assert f"empty in {lab.schedule.lifetime_days:.4g} days" in lab.said[0]
        left_j = {"left": 1000, "right": 1000}
        for step in range(98):
            lab.drain(left_j, lab.schedule.lifetime_days * DAY / 100)
            lab.report(**{node: joules + 8 * (-1) ** step for node, joules in left_j.items()})
        assert (lab.tasks, lab.warned) == (1, [])


@both_kinds
def test_a_draining_node_loses_its_load_within_a_few_plans(tmp_path, kind):
    with Lab(diamond(**kind), tmp_path, objective="lifetime") as lab:
        assert lab.load_on("left") == pytest.approx(10, abs=2)
        left_j = {"left": 1000, "right": 1000}
        for _ in range(100):
            lab.drain(left_j, 10)
            left_j["left"] -= 8.5
            lab.report(**left_j)
        assert lab.load_on("left") < 4
        assert 2 <= lab.plans.in_force <= lab.tasks <= 20


def test_a_node_with_an_empty_battery_is_planned_without(tmp_path):
    flows = traffic(("source", "sink", 20 * PACKET), ("left", "sink", PACKET))
    with Lab(diamond(flows=flows), tmp_path, objective="lifetime") as lab:
        lab.report(left=0)
        assert [row.reason for row in lab.schedule.unserved] == ['"left" has an empty battery']
        assert lab.load_on("right") == pytest.approx(20)
        lab.report(left=1000)
        assert (lab.schedule.unserved, lab.schedule.lost_radios) == ((), ())


@pytest.mark.parametrize("joules", [-1, "full", float("nan"), 1e6])
def test_a_senseless_battery_is_refused(tmp_path, joules):
    with Lab(diamond(), tmp_path) as lab:
        lab.report(left=joules)
        assert (lab.tasks, "its report.json is refused" in lab.warned[0]) == (1, True)


def test_the_battery_of_a_node_on_mains_is_passed_over(tmp_path):
    with Lab(diamond(), tmp_path, objective="lifetime") as lab:
        lab.report(source=0, sink=5)
        assert (lab.tasks, lab.warned) == (1, [])


def test_a_battery_is_passed_over_with_tsch(tmp_path):
    scenario = load_scenario(mote_field(2, 2))
    with Lab(scenario, tmp_path) as lab:
        lab.report(**{node.id: 0 for node in scenario.nodes})
        assert (lab.tasks, lab.warned) == (1, [])


@both_kinds
def test_a_lifetime_out_of_reach_is_told_once_and_costs_no_traffic(tmp_path, kind):
    longest = dafee.solve(diamond(**kind), objective="lifetime").lifetime_days
    with Lab(diamond(lifetime_days=0.8 * longest, **kind), tmp_path) as lab:
        for joules in (500, 400):
            lab.report(left=joules, right=joules)
            assert lab.schedule.lifetime_days >= 0.9 * longest * joules / 1000
        assert (len(lab.warned), lab.schedule.unserved) == (1, ())
        assert "lifetime_days" in lab.warned[0]
        lab.report(left=1000, right=1000)
        assert lab.watch.state().troubles == []


def test_lifetime_days_counts_from_the_first_plan_even_after_a_resume(tmp_path):
    scenario = diamond(lifetime_days=0.8)
    with Lab(scenario, tmp_path) as lab:
        left_j = {"left": 1000, "right": 1000}
        lab.drain(left_j, 0.5 * DAY)
    with Lab(scenario, tmp_path, now_s=0.5 * DAY) as lab:
        now = lab.watch.situation.task().scenario
        assert now.lifetime_days == pytest.approx(0.3)
        assert [node.battery_j for node in now.nodes[1:3]] == pytest.approx([*left_j.values()])
        assert (lab.plans.in_force, lab.warned) == (1, [])


@both_kinds
@pytest.mark.parametrize("policy", ["fixed", "steady", "oracle"])
def test_the_first_battery_dies_on_the_planned_day(kind, policy):
    draw = {"receive_w": 0.0564, "sleep_w": 0.002}
    field = sensor_field(battery_j=30, backbone=["a0"], power_draw=draw, range_m=None, **kind)
    options = {"objective": "lifetime", "max_rounds": 20}
    planned_s = dafee.solve(field, **options).lifetime_days * DAY
    steps = 4 if policy == "oracle" else 20
    world = {"duration_s": 1.1 * planned_s, "step_s": 1.1 * planned_s / steps}
    summary = dafee.emulate(field, world, policy=policy, in_process=True, **options)
    died_s = min(node.died_s for node in summary.nodes if node.died_s)
    assert died_s >= 0.95 * planned_s
    assert died_s <= 1.05 * planned_s or policy != "fixed"  # a later search may find more


def wired_chain(**changes):
    """Its two ends are wired. The flows name the far one."""
    flows = traffic(("b", "e", 2 * PACKET), ("e", "b", 2 * PACKET), ("a", "e", PACKET))
    return load_scenario(sensor_chain(**{"backbone": ["a", "e"], "flows": flows} | changes))


@both_kinds
def test_a_dead_gateways_flows_go_to_another(kind):
    events = [{"at_s": 200, "node": "a", "up": False}, {"at_s": 400, "node": "e", "up": False}]
    world = {"duration_s": 500, "step_s": 100, "events": events}
    steps = []
    dafee.emulate(wired_chain(**kind), world, in_process=True, on_step=steps.append)
    packets = [
        [round(m / PACKET) for m in (s.offered_megabits, s.delivered_megabits, s.stranded_megabits)]
        for s in steps
    ]
    assert packets == [[5, 5, 0], [5, 5, 0], [5, 1, 0], [5, 5, 0], [0, 0, 2]]


@both_kinds
def test_a_flow_starts_at_several_gateways_by_its_shares(kind):
    """Each relay can be reached from one gateway alone, and the two have to share the flow."""
    nodes = [
        {"id": id, "x_m": 40 * i, "y_m": 0, "mains": id == "c"} for i, id in enumerate("abcde")
    ]
    nodes[1]["battery_j"] = 300
    scenario = wired_chain(
        nodes=nodes, battery_j=100, deadline_s=1, flows=traffic(("a", "c", 8 * PACKET)), **kind
    )
    plans = kind_of(scenario).node_plans(dafee.solve(scenario, objective="lifetime"))
    assert [plans[id].forwards[0].starts for id in "ae"] == pytest.approx([0.75, 0.25], abs=0.01)
    world = {"duration_s": 100, "step_s": 100}
    summary = dafee.emulate(scenario, world, in_process=True, objective="lifetime")
    assert summary.delivered_share == pytest.approx(1)


@pytest.mark.parametrize(
    ("down", "reason"), [("ae", "no wired node works"), ("ce", None), ("ac", "no working link")]
)
def test_why_a_wired_flow_is_unserved(down, reason):
    lost = frozenset(f"{node}/0" for node in down)
    unserved = Task(wired_chain(), lost, dict.fromkeys(down, "is down")).ration(None).unserved
    assert [row.reason[: len(reason)] for row in unserved] == [reason] * (2 if reason else 0)


def test_the_gateway_that_a_flow_names_is_not_its_bottleneck():
    scenario = wired_chain(demands=traffic(("d", "e", 25 * PACKET), ("e", "d", 25 * PACKET)))
    ration = Task(scenario, frozenset(), {}).ration(None).within_plain_limits()
    assert ration.scenario.flows == scenario.flows
    assert ration.unserved
