import csv
import os
import shutil
import tracemalloc
from pathlib import Path

import brute_force
import pytest
from networks import square, write
from processes import dafee, dask_cluster, start

from dafee.common import InputError, load_scenario
from dafee.common.formats.documents import to_json
from dafee.workbench.cli import app
from dafee.workbench.generate import generate
from dafee.workbench.studies import cases, experiments, plots
from dafee.workbench.studies.sweep import load_sweep, write_results

SWEEP = """
scenario = "net.json"
seeds = 3
[fixed]
gap = 0.0001
[grid]
deadline_s = [0.01, 0.16, 0.3]
path_loss.exponent = [2.9, 3]
"""


def sweep_file(folder, text=SWEEP):
    write(folder / "net.json", square())
    (folder / "sweep.toml").write_text(text)
    return folder / "sweep.toml"


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert dafee("sweep", sweep_file(folder), "--out", folder).returncode == 0
    return folder


def test_a_tidy_table_and_plots_and_a_resume(local):
    rows = rows_of(local / "results.csv")
    assert [row["status"] for row in rows] == ["infeasible"] * 6 + ["optimal"] * 12
    assert list(rows[9].items())[:3] == [
        ("deadline_s", "0.16"),
        ("path_loss.exponent", "3"),
        ("seed", "0"),
    ]
    best = brute_force.optimum(load_scenario(square()))
    assert float(rows[9]["energy_j"]) == pytest.approx(best, rel=1e-4)
    assert (local / "energy_j.png").read_bytes().startswith(b"\x89PNG")
    assert (local / "energy_j.pdf").read_bytes().startswith(b"%PDF")
    next((local / "cells").iterdir()).write_text("{torn")
    assert "17 are done already" in dafee("sweep", local / "sweep.toml", "--out", local).stdout
    assert rows_of(local / "results.csv") == rows


DIE_IN_THE_FOURTH_FETCH = """
import itertools, os

def dask_setup(scheduler):
    gather, fetches = scheduler.handlers["gather"], itertools.count()
    scheduler.handlers["gather"] = lambda keys: gather(keys) if next(fetches) < 3 else os._exit(1)
"""


@pytest.mark.parametrize("victim", ["worker", "scheduler", "scheduler, in a fetch"])
def test_dask_gives_the_same_rows_though_a_process_is_killed(local, tmp_path, victim):
    preload = ["--preload", DIE_IN_THE_FOURTH_FETCH] if "fetch" in victim else []
    with (
        dask_cluster(tmp_path, *preload) as (address, scheduler, workers),
        start("sweep", local / "sweep.toml", "--out", tmp_path, "--scheduler", address) as sweep,
    ):
        next(line for line in sweep.stdout if line.startswith("3 of 18"))
        if not preload:
            (workers[0] if victim == "worker" else scheduler).kill()
        assert len(list(tmp_path.glob("cells/*.json"))) < 18
        said = sweep.communicate(timeout=200)[0]
    if victim != "worker":
        assert (sweep.returncode, "Traceback" in said, "has gone" in said) == (4, False, True), said
        dafee("sweep", local / "sweep.toml", "--out", tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == (local / "results.csv").read_bytes()


class Deadly(cases.Case):
    """Unpickling it ends the worker, as a crash in compiled code would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_case_that_fails_or_kills_its_worker_loses_no_other(tmp_path):
    tables = "[[{sinr_db = 99, mbps = 1}], [{sinr_db = 1, mbps = 500}]]"
    text = f'scenario = "net.json"\n[grid]\nrates = {tables}'
    hopeless, fine = load_sweep(sweep_file(tmp_path, text)).cases
    deadly = Deadly(load_scenario(square()), fine.settings)
    results = cases.run_cases([hopeless, fine, deadly], tmp_path / "cells", print, workers=1)
    assert "cannot be carried" in results[0].error
    assert (results[1].totals.status, results[2].totals) == ("optimal", None)
    assert len(list((tmp_path / "cells").iterdir())) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\ndedline_s = [1]", 'did you mean "deadline_s"'),
        ("[grid]\ndeadline_s = 1", "expected a list"),
        ("[grid]\nmood.epsilon = [0.1, 7]", "mood.epsilon"),
        ("[grid]\nlearner = ['x']", "unknown learner"),
        ("[grid]\ngenerate.node = [5]", 'did you mean "nodes"'),
        ("seeds = 1000000\n[grid]\ngap = [0]", "limit of 100,000"),
        ("seeds = 100000000000000000000\n[grid]\ndeadline_s = [1]", "limit of 100,000"),
        ("scenario = 'net.json'\n[grid]\ngenerate.nodes = [5]", "not both"),
    ],
)
def test_bad_sweeps_are_refused_before_any_run(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_sweep(sweep_file(tmp_path, text))


@pytest.fixture
def ran(monkeypatch):
    """The seeds of the cases that were run. Each gives a long history at once."""
    seeds = []

    def run(_pool, _function, some):
        for i, case in enumerate(some):
            seeds.append(case.settings.seed)
            yield i, cases.Result(energies_j=[float(j) for j in range(1000)])

    monkeypatch.setattr(cases.Workers, "map", run)
    return seeds


@pytest.mark.parametrize("network", ["scenario = 'big.json'", "fixed.generate.deadline = false"])
def test_memory_does_not_grow_with_the_cases(tmp_path, monkeypatch, ran, network):
    def peak_bytes(seeds):
        path = sweep_file(tmp_path, f"seeds = {seeds}\n{network}\n[grid]\ngap = [0]")
        tracemalloc.start()
        try:
            sweep = load_sweep(path)
            results = cases.run_cases(sweep.cases, tmp_path / str(seeds), lambda _: None)
            write_results(sweep, results, tmp_path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(cases, "AT_ONCE", 10, raising=False)
    monkeypatch.setattr(plots, "save", lambda *_: None)
    (tmp_path / "big.json").write_bytes(to_json(generate(deadline=False)))
    peak_bytes(1)  # loads the libraries
    few = peak_bytes(70)
    assert (peak_bytes(270) - few) / 200 < 3000


def test_each_release_has_its_own_results(tmp_path, monkeypatch, ran):
    sweep = load_sweep(sweep_file(tmp_path, "scenario = 'net.json'\n[grid]\ngap = [0]"))
    for release, runs in [("8.0", 1), ("9.0", 2), ("8.0", 2), ("9.0", 2)]:
        monkeypatch.setattr(cases, "RELEASE", release, raising=False)
        cases.run_cases(sweep.cases, tmp_path / "cells", print)
        assert len(ran) == runs


def test_results_that_name_no_release_are_reused_and_pointed_out(tmp_path, ran):
    copy = shutil.copytree(Path(__file__).parents[1] / "stored/format-1-sweep", tmp_path / "copy")
    said = []
    cases.run_cases(load_sweep(copy / "sweep.toml").cases, copy / "cells", said.append)
    assert ran == []
    assert said[-1].startswith("2 are from an earlier release")


def test_an_edit_during_a_sweep_changes_no_case(tmp_path):
    write(tmp_path / "day.json", {"duration_s": 9, "step_s": 1})
    sweep = load_sweep(sweep_file(tmp_path, OVER_TIME))
    keys = [case.key for case in sweep.cases]
    write(tmp_path / "day.json", {"duration_s": 9, "step_s": 2})
    assert [case.key for case in sweep.cases] == keys


def test_the_confidence_interval():
    assert plots.mean_and_margin([1, 2, 3]) == pytest.approx((2, 4.3027 / 3**0.5), rel=1e-4)


def test_the_papers_figures_in_miniature(tmp_path, monkeypatch):
    monkeypatch.setattr(
        experiments, "QUICK", experiments.Scale(nodes=4, seeds=1, rounds=40, tl2=10)
    )
    app(["reproduce", "--quick", "--out", str(tmp_path)], standalone_mode=False)
    for number in (2, 3, 4, 5):
        assert (tmp_path / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        met = [row for row in rows_of(tmp_path / f"figure{number}.csv") if row["mood_mbit_per_j"]]
        assert {row["deadline"] for row in met} == {"True", "False"}
        assert all(
            float(r["mood_mbit_per_j"]) <= float(r["optimum_mbit_per_j"]) / 0.99 for r in met
        )
    by_measure = {row["measure"]: row["no deadline"] for row in rows_of(tmp_path / "claims.csv")}
    # Without a deadline, doubling every demand cannot change the best efficiency.
    light, heavier, _ = by_measure["optimum, light / heavier / denser"].split(" / ")
    assert light == heavier


OVER_TIME = """
scenario = "net.json"
world = "day.json"
[grid]
world.duration_s = [2, 4]
policy = ["fixed", "oracle"]
"""


def test_a_sweep_varies_the_world_and_the_policy(tmp_path):
    """From the second step on, a link that has 12 of the 39 megabits is weaker than planned."""
    events = [{"at_s": 1, "from": "a", "to": "b", "change_db": -0.5}]
    write(tmp_path / "day.json", {"duration_s": 9, "step_s": 1, "events": events})
    command = ["sweep", sweep_file(tmp_path, OVER_TIME), "--out", tmp_path]
    assert dafee(*command).returncode == 0
    shares = [float(row["delivered_share"]) for row in rows_of(tmp_path / "results.csv")]
    assert shares == pytest.approx([1 - 12 / 39 / 2, 1, 1 - 12 / 39 * 3 / 4, 1], abs=1e-5)
    assert (tmp_path / "delivered_share.png").exists()
    assert "4 runs, of which 4 are done" in dafee(*command).stdout
    for old, new, why in [
        ('world = "day.json"', "", "step_s"),
        ("fixed", "lazy", "unknown policy"),
    ]:
        with pytest.raises(InputError, match=why):
            load_sweep(sweep_file(tmp_path, OVER_TIME.replace(old, new)))
