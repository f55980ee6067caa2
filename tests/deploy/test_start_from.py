"""A search that starts from another's answer, against the program over every pattern."""

import shutil
from pathlib import Path

import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import random_network, slotted_network, square, write
from processes import dafee
from stages import frame_only

from dafee.common import InputError, load_scenario, load_schedule, verify
from dafee.deploy import solve
from dafee.workbench.generate import generate


def each(rows, **changes):
    return tuple(replace(row, **{key: f(row) for key, f in changes.items()}) for row in rows)


def without_node(s, gone):
    kept = {
        key: tuple(r for r in getattr(s, key) if gone not in r.pair) for key in ("gains", "demands")
    }
    return replace(s, nodes=tuple(n for n in s.nodes if n.id != gone), **kept)


CHANGES = {
    "less traffic": lambda s: replace(
        s, demands=each(s.demands, megabits=lambda d: d.megabits / 3)
    ),
    "better gains": lambda s: replace(s, gains=each(s.gains, gain_db=lambda g: g.gain_db + 4)),
    "worse gains": lambda s: replace(s, gains=each(s.gains, gain_db=lambda g: g.gain_db - 1)),
    "one radio each": lambda s: replace(s, nodes=each(s.nodes, radios=lambda _: 1)),
    "a barred channel": lambda s: replace(s, gains=each(s.gains, usable=lambda g: g.channel == 6)),
    "other order": lambda s: replace(s, nodes=s.nodes[::-1], channels=s.channels[::-1]),
    "other levels": lambda s: replace(s, power_levels=2, max_power_dbm=17),
    "half duplex": lambda s: replace(s, full_duplex=None, multi_receive=False),
}


@pytest.mark.parametrize(("seed", "change"), list(enumerate([*CHANGES, *CHANGES])))
def test_after_any_change_it_finds_the_new_optimum_and_proves_it_anew(tmp_path, seed, change):
    extra = {"full_duplex": {"self_interference_db": -120}, "multi_receive": True}
    old = random_network(
        seed, rates=seed % 3 == 0, flows=seed > 7, **extra if change == "half duplex" else {}
    )
    old = replace(old, deadline_s=1.15 * optimum(old, "airtime"))
    solve(old, out=tmp_path)
    new = CHANGES[change](old)
    new = replace(new, deadline_s=1.1 * optimum(new, "airtime"))
    result, least_j = solve(new, start_from=tmp_path), optimum(new)
    assert result.lower_bound_j <= least_j * (1 + 1e-6)
    assert least_j * (1 - 1e-6) <= verify(new, result).energy_j <= least_j * 1.006


def test_nodes_may_leave_and_join(tmp_path):
    whole = load_scenario(square())
    part = replace(without_node(whole, "a"), deadline_s=0.1)
    for old, new in ((whole, part), (part, whole)):
        solve(old, out=tmp_path, overwrite=True)
        assert verify(new, solve(new, start_from=tmp_path)).energy_j <= 1.006 * optimum(new)


def test_between_a_fluid_and_whole_slots(tmp_path):
    slotted = slotted_network(1)
    slotted = replace(slotted, deadline_s=1.2 * optimum(slotted, "airtime"))
    for old, new in (
        (replace(slotted, timing=None), slotted),
        (slotted, replace(slotted, timing=None)),
    ):
        solve(old, out=tmp_path, overwrite=True)
        assert verify(new, solve(new, start_from=tmp_path)).energy_j <= 1.01 * optimum(new)


@pytest.mark.parametrize("frame", [False, True])
def test_it_begins_where_the_other_ended_on_any_cluster(
    tmp_path, monkeypatch, dafee_cluster, frame
):
    if frame:
        frame_only(monkeypatch)
    scenario, options = generate(12, 2, gateways=2), {"certify": False, "max_rounds": 40}
    before = solve(scenario, out=tmp_path, **options)
    again = solve(scenario, start_from=tmp_path, max_rounds=0)
    assert (again.rounds, again.valid, solve(scenario, max_rounds=0).valid) == (0, True, False)
    assert again.energy_j <= before.energy_j * (1 + 1e-6)
    changed = replace(scenario, flows=each(scenario.flows, megabits=lambda f: f.megabits * 1.05))
    verify(changed, solve(changed, start_from=tmp_path, max_rounds=0))
    warm = solve(changed, start_from=tmp_path, **options)
    assert dafee_cluster(changed).solve(start_from=tmp_path, **options) == warm


def test_a_warm_search_does_not_crawl(tmp_path):
    """They take about 170 rounds in all, and 280 with only the relaxation's own lanes."""
    old = load_scenario(Path(__file__).parents[2] / "benchmarks/scenarios/paper-30-8ch.json")
    solve(old, out=tmp_path)
    added = replace(old.demands[0], source="n10", target="n18", megabits=14.7)
    new = replace(old, demands=(*old.demands, added))
    results = [solve(new, start_from=tmp_path, seed=seed) for seed in range(4, 9)]
    assert {result.status for result in results} == {"optimal"}
    assert sum(result.rounds for result in results) < 220


def test_a_deadline_so_long_that_the_frame_starts_silent(tmp_path, monkeypatch):
    solve(load_scenario(square()), out=tmp_path)
    frame_only(monkeypatch)
    assert solve(load_scenario(square(deadline_s=1e5)), start_from=tmp_path, max_rounds=0).valid


def test_a_lost_radio_does_not_undo_the_search(dafee_cluster):
    cluster, lines = dafee_cluster(generate(10, 3, radios=3)), []
    cluster.kill(cluster.scenario.radio_names()[0], at_round=20, for_good=True)
    result = cluster.solve(max_rounds=30, gap=0, certify=False, on_progress=lines.append)
    before, after = (line for line in lines if line.rounds in (18, 22))
    assert len(result.lost_radios) == 1
    assert [line.energy_j for line in lines if line.rounds == 20][-1] < 1.05 * before.energy_j
    assert after.energy_j >= verify(cluster.scenario, result).energy_j


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parents[1].glob("stored/*/run")), ids=lambda p: p.parent.name
)
def test_from_a_stored_run(folder):
    scenario, before = (
        load_scenario(folder / "scenario.json"),
        load_schedule(folder / "schedule.json"),
    )
    result = solve(scenario, start_from=folder, max_rounds=2, certify=False)
    if before.valid:
        assert verify(scenario, result).energy_j <= before.energy_j * (1 + 1e-6)
    else:  # it is late, and the search goes on from its airtime
        assert result.airtime_s <= max(before.airtime_s, scenario.deadline_s) * 1.01


def test_the_command_needs_only_a_scenario_and_a_schedule(tmp_path):
    net, old = write(tmp_path / "net.json", square()), tmp_path / "old"
    with pytest.raises(InputError, match="not a run folder"):
        solve(load_scenario(net), start_from=old)
    solve(load_scenario(net), out=old)
    for name in ("checkpoint.bin", "progress.jsonl"):
        (old / name).write_text("damaged\n")
    assert (
        dafee("solve", net, "--from", old, "--out", tmp_path / "new", "--max-rounds", 0).returncode
        == 0
    )
    shutil.rmtree(old)
    assert dafee("solve", net, "--from", old, "--out", tmp_path / "new", "--resume").returncode == 0
