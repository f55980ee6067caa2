"""Users' own learners: where they come from, what they are told, and how they fail."""

import math
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from networks import mote_field, sensor_field, square, write
from processes import dafee, start, wait_until

from dafee import InputError, LearnerError, LocalCluster, Radio, load_scenario, load_schedule, solve
from dafee.radio_agent import learners

EXAMPLE = Path(__file__).parents[2] / "examples/my_learner.py"
SQUARE = load_scenario(square())
SHORT = {"max_rounds": 10, "gap": 0, "certify": False}


def learner(folder, text, name="mine.py"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def test_memory_survives_a_restart_and_a_resume(dafee_cluster, tmp_path):
    mine = Path(shutil.copy(EXAMPLE, tmp_path))
    expected = solve(SQUARE, learner=mine, **SHORT)
    cluster = dafee_cluster(SQUARE)
    for radio in SQUARE.radio_names():
        cluster.kill(radio, at_round=5)
    assert cluster.solve(learner=mine, **SHORT) == expected
    solve(SQUARE, learner=mine, out=tmp_path / "run", **SHORT | {"max_rounds": 4})
    assert solve(SQUARE, out=tmp_path / "run", resume=True, max_rounds=10) == expected
    forgetful = learner(tmp_path, mine.read_text().replace('.get("decisions", 0)', '.get("", 0)'))
    assert solve(SQUARE, learner=forgetful, **SHORT).slots != expected.slots


def test_a_cluster_changes_its_learner_quietly(dafee_cluster, tmp_path):
    cluster, mine = dafee_cluster(SQUARE), tmp_path / "mine.py"
    for name in ("random", "best_response"):
        shutil.copy(Path(learners.__file__).with_name(f"{name}.py"), mine)
        assert cluster.solve(learner=mine, **SHORT) == solve(SQUARE, learner=name, **SHORT)
    assert {event.kind for event in cluster.events} == {"commanded"}


@pytest.mark.parametrize("name", ["pricing", "mood"])
@pytest.mark.parametrize("data", [square(), sensor_field()], ids=["shannon", "slots"])
def test_a_copy_of_a_shipped_learner_gives_the_same(tmp_path, name, data):
    copy = shutil.copy(Path(learners.__file__).with_name(f"{name}.py"), tmp_path / "copy.py")
    scenario = load_scenario(data)
    assert solve(scenario, learner=copy, **SHORT) == solve(scenario, learner=name, **SHORT)


def test_a_plain_learner_chooses_next_hops_too():
    faded = [{"from": "1-1", "to": "0-0", "gain_db": -80, "pdr": 0.55}]
    scenario = load_scenario(mote_field(3, 3, gains=faded))
    assert solve(scenario, max_rounds=0).short
    assert not solve(scenario, learner=EXAMPLE).short


@pytest.mark.parametrize("paper_game", [False, True])
def test_the_figures_of_a_choice(tmp_path, monkeypatch, paper_game):
    """a sends to b over 110 m. A third of 1 W arrives at 25.23 - 40 - 61.24 dBm."""
    monkeypatch.setattr(sys, "seen", seen := [], raising=False)
    text = f"import sys\nPAPER_GAME = {paper_game}\n"
    text += "def decide(radio):\n    sys.seen.append((radio.name, [*radio.choices]))\n"
    text += "    return radio.pick(radio.choices)\n"
    solve(
        load_scenario(square(channels=[6, 11])),
        learner=learner(tmp_path, text),
        **SHORT,
    )
    choices = [
        choice for name, some in seen if name[0] == "a" for choice in some if choice.level == 1
    ]
    assert {(choice.to, choice.channel) for choice in choices} == {("b", 6), ("b", 11)}
    assert any(choice.interference_dbm > -95 for choice in choices)
    assert paper_game or any(choice.harm_w > 0 for choice in choices)
    for choice in choices:
        noise_dbm = 10 * math.log10(10**-9.5 + 10 ** (choice.interference_dbm / 10))
        assert choice.power_dbm == pytest.approx(25.229, abs=1e-3)
        assert choice.sinr_db == pytest.approx(
            max(-76.013 - noise_dbm, -300), abs=0.5 if choice.sinr_db < -200 else 1e-2
        )
        assert choice.rate_mbps == pytest.approx(
            20 * math.log2(1 + 10 ** (choice.sinr_db / 10)), abs=1e-3
        )
        assert choice.utility_w <= choice.price * choice.rate_mbps * (1 + 1e-5)


def test_a_module_with_its_own_imports(tmp_path):
    learner(tmp_path, "", "lab/__init__.py")
    learner(tmp_path, EXAMPLE.read_text(), "lab/rules.py")
    learner(
        tmp_path,
        "from . import rules\ndef decide(r):\n    print('thinking')\n    return rules.decide(r)\n",
        "lab/mine.py",
    )
    options = ["--max-rounds", 4, "--out", "out", "--learner", "lab.mine"]
    assert (
        dafee("run", write(tmp_path / "net.json", square()), *options, cwd=tmp_path).returncode == 0
    )
    assert load_schedule(tmp_path / "out/schedule.json") == solve(
        SQUARE, learner=EXAMPLE, max_rounds=4
    )
    assert "thinking" in (tmp_path / "out/events.jsonl").read_text()


def test_a_resume_notices_a_changed_file_but_not_a_moved_one(tmp_path):
    mine, run = learner(tmp_path, EXAMPLE.read_text()), {"out": tmp_path / "run", "resume": True}
    solve(SQUARE, learner=mine, out=tmp_path / "run", max_rounds=2)
    moved = shutil.copy(mine, tmp_path / "moved.py")
    mine.write_text(mine.read_text() + "# another\n")
    for options in ({}, {"learner": mine}):
        with pytest.raises(InputError, match=r"mine\.py has changed since this run was started"):
            solve(SQUARE, **run, **options)
    with pytest.raises(InputError, match="started with learner"):
        solve(SQUARE, learner="pricing", **run)
    assert solve(SQUARE, learner=moved, max_rounds=4, **run).rounds == 4


PROPOSE = "import numpy as np\ndef propose(view, air):\n    ones = np.ones(len(air.channel))\n    "
DECIDE = "import sys, threading\ndef decide(radio):\n    "
FAULTS = {
    DECIDE + "return 1 / 0": r'at radio "./.":\n.*\n.*line 3, in decide\n    return 1 / 0',
    DECIDE + "sys.exit()": "SystemExit",
    DECIDE + "pass": "returned None; it has to return one of radio.choices",
    DECIDE + "radio.memory[0] = object(); return radio.current": "memory can hold only",
    DECIDE + "radio.memory[0] = [0.1] * 9999; return radio.current": "the limit is 65,536",
    DECIDE + "threading.Event().wait()": r"no answer in 0.5 s(.|\n)*Event",
    PROPOSE + "return ones, ones": r"each of shape \(\d+,\), not \(\d+,\), \(\d+,\)",
    PROPOSE + "return 1, 0, ones": "not int, int",
    PROPOSE + "return ones * np.nan, 0 * ones, ones": "the gain nan for trial 0",
    PROPOSE + "return ones, 0 * ones, 9 * ones": "level 9 for trial 0; it has to be from 0 to 3",
    PROPOSE + "return ones, -ones, ones": "the link -1",
}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(SQUARE, restart_after_s=0.2) as running:
        yield running


@pytest.mark.parametrize("text", FAULTS, ids=range(len(FAULTS)))
def test_a_fault_ends_the_run_in_this_process_and_on_a_cluster(cluster, tmp_path, text):
    options = {"learner": learner(tmp_path, text), "learner_timeout": 0.5}
    for search in (lambda: solve(SQUARE, **options), lambda: cluster.solve(**options)):
        with pytest.raises(LearnerError, match=FAULTS[text]) as failure:
            search()
        assert "radio_agent" not in str(failure.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def decide(:\n", "SyntaxError"),
        ("import no_such_library\n", r"line 1(.|\n)*No module named 'no_such_library'"),
        ("x = 1\n", "either decide"),
        ("PAPER_GAME = True\ndef propose(view, air): pass\n", "sets PAPER_GAME"),
    ],
)
def test_a_file_that_is_no_learner(tmp_path, text, words):
    with pytest.raises(LearnerError, match=words):
        solve(SQUARE, learner=learner(tmp_path, text), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


IMPATIENT = """
from dafee.deploy import learner_choice
from dafee.radio_agent import guard
from dafee.workbench.cli import main

learner_choice.LOADING_S = guard.GRACE_S = 1
main()
"""
WAIT = "import threading; threading.Event().wait()"
SPIN = "import itertools; any(itertools.repeat(0))"
"""This holds the GIL, and looks at no signal."""


def impatient_solve(folder, name):
    net = write(folder / "net.json", square())
    command = [sys.executable, "-P", "-c", IMPATIENT, "solve", net, "--out", "out"]
    command += ["--learner", name, "--learner-timeout", "0.5"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(("file", "name"), [("mine.py", "mine.py"), ("lab/__init__.py", "lab.x")])
def test_a_learner_that_hangs_while_it_is_imported(tmp_path, file, name):
    learner(tmp_path, WAIT, file)
    done = impatient_solve(tmp_path, name)
    assert done.returncode == 2
    assert "no answer in 1.5 s" in done.stderr
    assert WAIT in done.stderr


@pytest.mark.parametrize(
    ("text", "words"), [(SPIN, "cannot be loaded"), (DECIDE + SPIN, "failed at radio")]
)
def test_a_learner_that_hangs_in_compiled_code(tmp_path, text, words):
    done = impatient_solve(tmp_path, learner(tmp_path, text))
    assert done.returncode == -signal.SIGKILL
    assert words in done.stderr
    assert "stuck in compiled code" in done.stderr


@pytest.mark.parametrize(
    "name", ["nothing", "no.such.module", "json.decoder.x", ".x", "", "gone.py", 7]
)
def test_a_name_that_is_no_learner(name):
    with pytest.raises(InputError, match=r"unknown learner|No such file|expected a name"):
        solve(SQUARE, learner=name)


@pytest.mark.parametrize("watch", [[], ["--watch"]])
def test_run_shows_the_line_and_exits_with_2(tmp_path, watch):
    mine = learner(tmp_path, "def decide(radio):\n    return 1 / 0\n")
    net = write(tmp_path / "net.json", square())
    process = start("run", net, "--out", tmp_path / "out", "--learner", mine, *watch)
    output = process.communicate(timeout=120)[0]
    assert (process.returncode, "return 1 / 0" in output, "rejoined" in output) == (2, True, False)


@pytest.mark.parametrize("given", [True, False])
def test_an_agent_started_by_hand_runs_only_what_its_command_line_names(tmp_path, given):
    """The controller names the file, and it lies where the agent could read it."""
    mark = f"import os\nopen({str(tmp_path / 'loaded')!r}, 'a').write('x')\n"
    mine, out = learner(tmp_path, mark + EXAMPLE.read_text()), tmp_path / "out"
    net = write(tmp_path / "net.json", square())
    controller = start("controller", net, "--out", out, "--learner", mine, "--max-rounds", 4)
    tickets = wait_until(lambda: len(found := [*out.glob("tickets/*.json")]) == 4 and found)
    with start("agent", *tickets, "--folder", tmp_path, *["--learner", mine] * given) as agents:
        output = controller.communicate(timeout=120)[0]
        agents.terminate()
    assert (tmp_path / "loaded").read_text() == "x" * (1 + given)
    assert ("start the agent with --learner" in output) == (not given)
    assert (controller.returncode == 2) == (not given)


def test_a_pick_follows_its_weights():
    radio = Radio("a/0", 0, 0, None, None, {}, (i / 100 for i in range(100)))
    picked = [radio.pick("wxyz", [0, 1, 3, 0]) for _ in range(100)]
    assert picked == ["x"] * 25 + ["y"] * 75
    for wrong in ([1], [0, 0], [2, -1], [1, math.inf], [1, math.nan]):
        with pytest.raises(ValueError, match="weight"):
            radio.pick("xy", wrong)
