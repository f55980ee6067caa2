import errno
import itertools
import json
import math
import resource
import signal

import numpy as np
import pytest
from msgspec.structs import replace
from networks import random_network, square, write
from processes import dafee, iterations, start, wait_until
from stages import frame_only, frame_then_master

from dafee.common import ClusterError, InputError, load_scenario, load_schedule, verify
from dafee.controller import run, run_folder
from dafee.controller.runtime import Clock
from dafee.deploy import solve
from dafee.workbench.generate import generate


class Crash(Exception):
    pass


def crash_at(iteration):
    def watch(progress):
        if progress.iteration == iteration:
            raise Crash

    return watch


def logs(folder):
    lines = [json.loads(line) for line in (folder / "progress.jsonl").read_text().splitlines()]
    return [line | {"elapsed_s": 0} for line in lines], (folder / "raps.jsonl").read_text()


@pytest.mark.parametrize("iteration", [0, 2, 4, 7])
@pytest.mark.parametrize("kind", ["pricing", "mood", "flows", "frame", "frame, then master"])
def test_a_resumed_run_is_the_unbroken_run(tmp_path, monkeypatch, kind, iteration):
    scenario, options = generate(12, 1), {"seed": 4, "gap": 0, "max_rounds": 60}
    if kind == "mood":
        options |= {"learner": "mood", "mood": {"tl1": 1}, "max_rounds": 150, "certify": False}
    elif kind.startswith("frame"):
        (frame_only if kind == "frame" else frame_then_master)(monkeypatch)
        scenario, options["max_rounds"] = generate(20, 1, gateways=2), 70
    elif kind == "flows":
        scenario, options["certify"] = replace(random_network(1, flows=True), deadline_s=0.1), False
    whole = solve(scenario, out=tmp_path / "whole", **options)
    with pytest.raises(Crash):
        solve(scenario, out=tmp_path / "cut", on_progress=crash_at(iteration), **options)
    for name in ("raps.jsonl", "progress.jsonl", "events.jsonl"):
        with (tmp_path / "cut" / name).open("a") as log:
            log.write('{"iteration": 9, "half a li')
    assert solve(scenario, out=tmp_path / "cut", resume=True) == whole
    assert logs(tmp_path / "cut") == logs(tmp_path / "whole")
    assert (tmp_path / "cut" / "events.jsonl").read_text() == ""


def test_a_warm_search_is_still_warm_when_resumed(tmp_path):
    scenario = generate(12, 1)
    solve(scenario, out=tmp_path / "old")
    changed = replace(scenario, deadline_s=0.97 * scenario.deadline_s)
    options = {"start_from": tmp_path / "old", "certify": False, "max_rounds": 40}
    whole = solve(changed, out=tmp_path / "whole", **options)
    with pytest.raises(Crash):
        solve(changed, out=tmp_path / "cut", on_progress=crash_at(2), **options)
    assert solve(changed, out=tmp_path / "cut", resume=True, **options) == whole
    assert logs(tmp_path / "cut") == logs(tmp_path / "whole")


@pytest.mark.parametrize("stages", [frame_only, frame_then_master])
def test_a_halt_at_any_moment_leaves_a_schedule_and_changes_nothing(tmp_path, monkeypatch, stages):
    stages(monkeypatch)
    scenario, options = generate(16, 1, gateways=2), {"gap": 0, "max_rounds": 50, "certify": False}
    looks, halt_at = itertools.count(), math.inf
    monkeypatch.setattr(Clock, "halted", property(lambda _: next(looks) >= halt_at))
    whole = solve(scenario, **options)
    for moment in np.linspace(0, 0.98 * next(looks), 9).astype(int):
        looks, halt_at, folder = itertools.count(), moment, tmp_path / str(moment)
        cut = solve(scenario, out=folder, **options)
        verify(replace(scenario, deadline_s=None), replace(cut, status="feasible"))
        halt_at = math.inf
        assert solve(scenario, out=folder, resume=True) == whole


def test_after_sigkill_of_a_run(tmp_path):
    options = ["--seed", 3, "--max-rounds", 80, "--gap", 0]
    with start("run", "--out", tmp_path / "cut", *options) as launcher:
        wait_until(lambda: iterations(tmp_path / "cut") > 12)
        launcher.send_signal(signal.SIGSTOP)
        second = dafee("run", "--out", tmp_path / "cut", "--resume")
        launcher.kill()
    assert (second.returncode, "another controller" in second.stderr) == (2, True)
    resumed = dafee("run", "--out", tmp_path / "cut", "--resume")
    assert (resumed.returncode, "Resuming from round" in resumed.stdout) == (0, True)
    dafee("solve", "--out", tmp_path / "whole", *options)
    cut, whole = (load_schedule(tmp_path / name / "schedule.json") for name in ("cut", "whole"))
    assert cut == whole


def test_after_the_log_hits_the_end_of_the_disk(tmp_path):
    """A limit on file size fails a write halfway, as a full disk does."""
    net = write(tmp_path / "net.json", square())
    whole = solve(load_scenario(net), out=tmp_path / "whole", certify=False)
    room = (tmp_path / "whole" / "raps.jsonl").stat().st_size // 2

    def shrink():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    full = dafee("solve", net, "--no-certify", "--out", tmp_path / "cut", preexec_fn=shrink)
    assert (full.returncode, "--resume" in full.stderr) == (4, True)
    assert solve(load_scenario(net), out=tmp_path / "cut", resume=True) == whole


def test_a_failed_save_leaves_the_last_one(tmp_path, monkeypatch):
    scenario = load_scenario(square())
    monkeypatch.setattr(run, "SAVE_EVERY_S", 0)
    monkeypatch.setattr(run, "SAVING_SHARE", 1)

    def fill_disk(progress):
        def fail(_):
            raise OSError(errno.ENOSPC, "No space left on device")

        if progress.iteration == 3:
            monkeypatch.setattr(run_folder.os, "fsync", fail)

    with pytest.raises(ClusterError, match="No space left"):
        solve(scenario, out=tmp_path, on_progress=fill_disk, certify=False)
    monkeypatch.undo()
    assert load_schedule(tmp_path / "schedule.json").rounds == 4
    assert solve(scenario, out=tmp_path, resume=True) == solve(scenario, certify=False)


@pytest.mark.parametrize("checkpoint", ["kept", "deleted"])
def test_the_best_schedule_and_bound_survive_a_short_resume(tmp_path, checkpoint):
    scenario = generate(12, 1)
    first = solve(scenario, out=tmp_path)
    if checkpoint == "deleted":
        (tmp_path / "checkpoint.bin").unlink()
    again = solve(scenario, out=tmp_path, resume=True, time_limit=1e-6)
    assert replace(again, rounds=0) == replace(first, rounds=0)
    assert load_schedule(tmp_path / "schedule.json") == again


def test_what_resume_refuses(tmp_path):
    scenario = load_scenario(square())
    solve(scenario, out=tmp_path, seed=1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="another scenario"):
        solve(replace(scenario, deadline_s=0.3), out=tmp_path, resume=True)
    with pytest.raises(InputError, match="seed = 1"):
        solve(scenario, out=tmp_path, resume=True, seed=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    (tmp_path / "checkpoint.bin").write_bytes(b"torn")
    with pytest.raises(InputError, match="delete it"):
        solve(scenario, out=tmp_path, resume=True)
