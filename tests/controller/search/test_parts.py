"""Networks of parts that hardly hear each other, against each part's program over every pattern."""

import json
import random
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import square, villages, wifi_chain
from processes import dafee, dask_cluster, start

from dafee import InputError, load_scenario, load_schedule, solve, verify
from dafee.controller import run
from dafee.controller.kinds import pose
from dafee.controller.model import Patterns
from dafee.controller.model.parts import parts_of, scenarios_of
from dafee.controller.plans import overlaying
from dafee.controller.run_folder import read_earlier
from dafee.controller.runtime import never_halt
from dafee.deploy.watch.plans import Plans
from dafee.deploy.watch.watch import Voice, Watch
from dafee.workbench.emulation.testbeds import InProcess

FAR = villages(square(radios=1, deadline_s=0.2), 28, apart_m=50_000)


def parts(data):
    scenario = load_scenario(data) if isinstance(data, dict) else data
    return scenarios_of(scenario, parts_of(pose(scenario).traffic.network))


@pytest.fixture(scope="module")
def far(tmp_path_factory):
    folder = tmp_path_factory.mktemp("far")
    solve(load_scenario(FAR), out=folder, workers=1)
    return folder


@pytest.fixture
def searched(monkeypatch):
    """The first node of each part that is searched, as opposed to mended."""
    names, do_job = [], run.do_job

    def noting(job, *others):
        names.extend([job.scenario.nodes[0].id] * (job.part.noise is None))
        return do_job(job, *others)

    monkeypatch.setattr("dafee.deploy.cores.in_process.do_job", noting)
    monkeypatch.setattr(run, "do_job", noting)
    return names


def test_the_parts_are_the_villages_unless_those_hear_each_other():
    assert [len(part.nodes) for part in parts(FAR)] == [4] * 28
    assert parts(villages(square(), 28, apart_m=600)) == []


def test_a_listed_gain_joins_two_villages():
    heard = FAR | {"gains": [{"from": "0a", "to": "9d", "gain_db": -110}]}
    assert sorted(len(part.nodes) for part in parts(heard)) == [4] * 26 + [8]


def test_the_optimum_is_the_sum_of_the_parts(far):
    schedule, least_j = load_schedule(far / "schedule.json"), sum(map(optimum, parts(FAR)))
    assert schedule.status == "optimal"
    assert schedule.lower_bound_j <= least_j <= schedule.energy_j <= 1.005 * least_j
    raps = map(json.loads, (far / "raps.jsonl").read_text().splitlines())
    assert {rap["source"] for rap in raps} == {"part"}


@pytest.mark.parametrize(
    ("village", "apart_m"),
    [
        (square(radios=1, deadline_s=0.25), 6000),
        (square(radios=1, deadline_s=0.25), 2500),
        (wifi_chain(deadline_s=0.15), 5000),
    ],
    ids=["faintly heard", "less faintly", "flows in whole slots"],
)
def test_other_kinds_of_village(village, apart_m, searched):
    data = villages(village, 28, apart_m=apart_m)
    schedule = solve(load_scenario(data), workers=1, max_rounds=30)
    verify(load_scenario(data), schedule)
    assert len(set(searched)) == 28
    alone_j = sum(solve(part, max_rounds=30).energy_j for part in parts(data))
    assert schedule.lower_bound_j <= alone_j
    assert schedule.energy_j <= 1.04 * alone_j


def test_the_slowest_part_sets_the_airtime_and_rules_a_deadline_out():
    least_s = max(optimum(part, "airtime") for part in parts(FAR))
    shortest = solve(load_scenario(FAR), objective="airtime", workers=1)
    assert shortest.lower_bound_s <= least_s <= shortest.airtime_s <= 1.005 * least_s
    late = solve(load_scenario(FAR | {"deadline_s": 0.98 * least_s}), workers=1)
    assert late.status == "infeasible"
    assert late.lower_bound_s <= least_s


@pytest.mark.parametrize("command", [["solve", "--workers", "2"], ["run"]], ids=" ".join)
def test_workers_and_real_agents_give_the_same_slots(far, tmp_path, command):
    done = dafee(*command, far / "scenario.json", "--out", tmp_path)
    assert done.returncode == 0, done.stdout
    assert (tmp_path / "schedule.json").read_bytes() == (far / "schedule.json").read_bytes()


def test_dask_gives_the_same_slots_though_a_worker_is_killed(far, tmp_path):
    with dask_cluster(tmp_path) as (address, _, workers):
        options = ("--out", tmp_path / "run", "--scheduler", address)
        with start("solve", far / "scenario.json", *options) as process:
            next(line for line in process.stdout if "round" in line)
            workers[0].kill()
            said = process.communicate(timeout=200)[0]
    assert process.returncode == 0, said
    assert (tmp_path / "run/schedule.json").read_bytes() == (far / "schedule.json").read_bytes()


def test_a_resumed_run_keeps_the_parts_that_were_done(far, tmp_path, searched):
    def interrupt(line):
        if line.iteration:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(load_scenario(FAR), out=tmp_path, workers=1, on_progress=interrupt)
    resumed = solve(load_scenario(FAR), out=tmp_path, resume=True, workers=1)
    assert resumed.slots == load_schedule(far / "schedule.json").slots
    assert len(searched) == 28


def test_a_stored_run_with_parts_resumes(tmp_path):
    stored = Path(__file__).parents[2] / "stored/0.5.0-parts/half-run"
    copy = shutil.copytree(stored, tmp_path / "run")
    assert sum(bool(part.alone) for part in read_earlier(copy).parts) == 16
    scenario = load_scenario(copy / "scenario.json")
    assert solve(scenario, out=copy, resume=True, workers=1).status == "optimal"


def test_after_a_change_only_its_part_is_searched_again(far, searched):
    scenario = load_scenario(FAR)
    less = [replace(one, megabits=one.megabits / 3) for one in scenario.demands[:4]]
    changed = replace(scenario, demands=(*less, *scenario.demands[4:]))
    schedule = solve(changed, start_from=far, workers=1)
    assert searched == ["0a"]
    assert schedule.status == "optimal"
    assert schedule.lower_bound_j <= sum(map(optimum, parts(changed))) <= schedule.energy_j


def test_a_watch_searches_only_the_part_that_changed(tmp_path, searched):
    scenario = load_scenario(FAR)
    source = SimpleNamespace(scenario=scenario, fault="", look=lambda: False)
    with Plans(tmp_path, None, resume=False, overwrite=False) as plans:
        watch = Watch(source, plans, None, {}, Voice(print, print, print))
        watch.attach(InProcess(scenario, tmp_path), lambda: 0.0)
        while watch.attend():
            pass
        more = replace(scenario.demands[0], megabits=scenario.demands[0].megabits * 1.05)
        source.scenario = replace(scenario, demands=(more, *scenario.demands[1:]))
        while watch.attend():
            pass
        assert plans.in_force == 2
        verify(source.scenario, plans.stored()[1])
    assert (len(set(searched[:28])), searched[28:]) == (28, ["0a"])


@pytest.mark.parametrize("limit", [0, 10**9], ids=["shared slots", "cut at every end"])
@pytest.mark.parametrize("seed", range(2))
def test_in_an_overlay_each_pattern_gets_its_time(monkeypatch, seed, limit):
    monkeypatch.setattr(overlaying, "TRANSMISSIONS", limit)
    rng, plans, first = random.Random(seed), [], 0
    for _ in range(150):
        count = rng.randint(1, 30)
        seconds = np.array([rng.expovariate(1) ** 2 for _ in range(count)])
        own, one = np.arange(count), np.ones(count, np.uint8)
        plans.append((Patterns(count, own, 0 * own, first + own, one), seconds / seconds.sum()))
        first += count
    whole, seconds = overlaying.overlaid(plans, 0.0, never_halt)
    wanted = np.concatenate([own for _, own in plans])
    assert (np.bincount(whole.link, seconds[whole.pattern]) >= wanted - 1e-12).all()
    assert seconds.sum() <= 1 / (1 - overlaying.SPARE) + 1e-12
    part = np.repeat(range(150), [sent.count for sent, _ in plans])[whole.link]
    assert len({*zip(whole.pattern, part, strict=True)}) == len(part)
    assert (whole.count < first / 2) == (not limit)


@pytest.mark.parametrize("workers", [0, 1.5, "2"])
def test_a_wrong_count_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers: expected a whole number"):
        solve(load_scenario(square()), workers=workers)
