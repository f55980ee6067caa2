"""Real SSH and Slurm between network namespaces. `make test-lab` runs these, as root.

DAFEE_LAB_SCENARIO names another scenario than the built-in one.
"""

import math
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path

import psutil
import pytest
from msgspec.structs import replace
from namespaces import CONTROLLER, HOSTS, Lab, sh
from networks import sensor_field, write
from processes import held, iterations, timetable, wait_until, watching

from dafee.common import InvalidSchedule, load_scenario, load_schedule, verify
from dafee.common.kinds.ether import Ether
from dafee.common.scenario import Gain
from dafee.deploy import solve

pytestmark = pytest.mark.lab
ROOT = Path(__file__).parents[2]
SCENARIO = Path(
    os.environ.get("DAFEE_LAB_SCENARIO", ROOT / "workbench/cli/built_in.json")
).absolute()
OPTIONS = ["--seed", 5, "--max-rounds", 48, "--gap", 0]


def finish(process, status=0):
    output = process.communicate(timeout=280)[0]
    assert (process.returncode, "Traceback" in output) == (status, False), output
    return output


def write_inventory(lab, name, hosts=HOSTS, extra=""):
    lines = [f'controller = "{lab.address(CONTROLLER)}"', 'ssh_config = "ssh_config"', extra]
    lines.append(f'python = "{Path(sys.executable).resolve()}"')
    for host in hosts:  # an awkward folder, to show that it is quoted
        lines.append(f'[[hosts]]\nname = "lab{host}"\nfolder = "{lab.folder}/it\'s $(lab) {host}"')
    (lab.folder / name).write_text("\n".join(lines))
    return lab.folder / name


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.build_network()
        lab.start_ssh()
        yield lab


@pytest.fixture(scope="module")
def inventory(lab):
    """Three hosts with dafee installed. They have no package index, so the wheels are sent."""
    path, wheels = (
        write_inventory(lab, "lab.toml", extra="restart_after_s = 4"),
        lab.folder / "wheels",
    )
    assert finish(lab.dafee("deploy", "check", path), 4).count("dafee missing") == 3
    assert "deploy install" in finish(
        lab.dafee("deploy", "run", path, "--out", lab.folder / "no"), 4
    )
    needs = [f"numpy=={version('numpy')}", "pyzmq", "msgspec", "typer"]
    sh(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--dest", wheels, *needs)
    finish(lab.dafee("deploy", "install", path, "--wheelhouse", wheels))
    assert finish(lab.dafee("deploy", "check", path)).count(f"dafee {version('dafee')}") == 3
    return path


@pytest.fixture(scope="module")
def expected():
    return solve(load_scenario(SCENARIO), seed=5, max_rounds=48, gap=0)


@pytest.fixture(autouse=True)
def nothing_is_left_on_any_host(lab):
    yield
    wait_until(lambda: not any(lab.processes(host) for host in HOSTS), 30)


@pytest.fixture
def running(lab, inventory, tmp_path):
    """A deployed run that is under way."""
    with lab.dafee("deploy", "run", inventory, SCENARIO, "--out", tmp_path, *OPTIONS) as process:
        wait_until(lambda: iterations(tmp_path) > 2 or process.poll() is not None)
        yield process
        process.kill()


def agents(lab, host):
    return [pid for pid in lab.processes(host) if psutil.Process(pid).name() == "dafee-agent"]


def same_as_solve(process, folder, expected):
    finish(process)
    assert load_schedule(folder / "schedule.json") == expected
    return (folder / "events.jsonl").read_text()


def test_three_hosts_give_the_result_of_solve(lab, inventory, running, tmp_path, expected):
    running.send_signal(signal.SIGSTOP)
    assert [len(agents(lab, host)) for host in HOSTS] == [20, 20, 20]
    status = finish(lab.dafee("deploy", "status", inventory))
    assert status.count("20 agents for tcp://") == 3
    # The greeting of ZeroMQ's wire protocol names the security mechanism.
    port = int(status.rpartition(":")[2])
    running.send_signal(signal.SIGCONT)
    greet = (
        f"import socket; s = socket.create_connection(('{lab.address(CONTROLLER)}', {port}))\n"
        "s.send(b'\\xff' + bytes(8) + b'\\x7f\\x03'); print(s.recv(32, socket.MSG_WAITALL))"
    )
    assert "CURVE" in sh(*lab.on(1, sys.executable, "-c", greet))
    assert same_as_solve(running, tmp_path, expected) == ""
    assert finish(lab.dafee("deploy", "status", inventory)).count("idle") == 3
    assert "started 20 agents" in finish(lab.dafee("deploy", "logs", inventory))


def test_a_learner_that_only_the_controller_can_see_runs_on_the_hosts(lab, inventory, tmp_path):
    """The hosts share this machine's disk, so the file goes as soon as it has been read."""
    learner = Path(shutil.copy(ROOT / "examples/my_learner.py", tmp_path))
    expected = solve(load_scenario(SCENARIO), learner=learner, max_rounds=8)
    options = ["--out", tmp_path / "out", "--learner", learner, "--max-rounds", 8]
    with lab.dafee("deploy", "run", inventory, SCENARIO, *options) as process:
        assert "radios" in process.stdout.readline()
        learner.unlink()
        same_as_solve(process, tmp_path / "out", expected)


def test_sigkill_of_a_fifth_and_sigstop_of_one(lab, running, tmp_path, expected):
    victims = [agents(lab, host) for host in HOSTS]
    for pid in (pid for pids in victims for pid in pids[:4]):
        os.kill(pid, signal.SIGKILL)
    os.kill(victims[0][-1], signal.SIGSTOP)
    events = same_as_solve(running, tmp_path, expected)
    assert (events.count('"restarted"') >= 13, '"silent"' in events) == (True, True)


def test_a_partition_of_ten_seconds(lab, running, tmp_path, expected):
    with lab.dropping(2, 100):
        time.sleep(10)  # the fault's length, not a wait for anything
        assert running.poll() is None
    assert '"silent"' in same_as_solve(running, tmp_path, expected)


def test_five_percent_packet_loss(lab, running, tmp_path, expected):
    with ExitStack() as faults:
        counts = [faults.enter_context(lab.dropping(host, 5)) for host in HOSTS]
        same_as_solve(running, tmp_path, expected)
        assert all(dropped() > 0 for dropped in counts)


def test_sigkill_of_the_controller_then_resume(lab, inventory, running, tmp_path, expected):
    running.kill()
    wait_until(lambda: not any(lab.processes(host) for host in HOSTS), 30)
    resumed = lab.dafee("deploy", "run", inventory, "--out", tmp_path, "--resume")
    same_as_solve(resumed, tmp_path, expected)


def test_a_node_reports_a_weaker_link_and_all_get_the_new_plan(lab, inventory, tmp_path):
    def plans():
        folders = [*lab.folder.glob("it's*/nodes/*")]
        return len(folders), {row["plan"] for folder in folders for row in timetable(folder)}

    given = load_scenario(SCENARIO)
    a, b = given.demands[0].pair
    weaker_db = 10 * math.log10(Ether(given).gains([a], [b], given.channel_ids[0])[0, 0]) - 6
    for folder in lab.folder.glob("it's*/nodes"):
        shutil.rmtree(folder)
    command = ("deploy", "run", inventory, SCENARIO, "--out", tmp_path, "--watch", "--gap", 0.02)
    with watching(lab.dafee(*command)) as hear:
        hear("Plan 1 is in force")
        before, pids = load_schedule(tmp_path / "schedule.json"), agents(lab, 1)
        assert plans() == (len(given.nodes), {"1"})
        [folder] = lab.folder.glob(f"it's*/nodes/{b}")
        write(folder / "report.json", {"gains": [{"from": a, "gain_db": weaker_db}]})
        hear("Plan 2 is in force")
        assert (plans(), agents(lab, 1)) == ((len(given.nodes), {"2"}), pids)
    (folder / "report.json").unlink()
    weaker = replace(given, gains=(Gain(source=a, target=b, gain_db=weaker_db),))
    after = load_schedule(tmp_path / "schedule.json")
    verify(weaker, after)
    with pytest.raises(InvalidSchedule, match="carries"):
        verify(weaker, before)
    at_nodes = [
        (row["node"], row["peer"], int(row["channel"]), int(row["power_level"]))
        for folder in lab.folder.glob("it's*/nodes/*")
        for row in timetable(folder)
        if row["action"] == "send"
    ]
    planned = [(*t.pair, t.channel, t.power_level) for s in after.slots for t in s.transmissions]
    assert sorted(at_nodes) == sorted(planned)


@pytest.fixture
def field(lab, inventory, tmp_path):
    """The command of a watch on twelve motes, and a way to see what each holds."""
    for folder in lab.folder.glob("it's*/nodes"):
        shutil.rmtree(folder)

    def holding():
        tables = {folder.name: held(folder) for folder in lab.folder.glob("it's*/nodes/*")}
        return {
            node: table and (table["plan"], table["from_frame"]) for node, table in tables.items()
        }

    net = write(tmp_path / "net.json", sensor_field())
    return (
        "deploy",
        "run",
        inventory,
        net,
        "--out",
        tmp_path / "out",
        "--watch",
        "--resume",
    ), holding


@contextmanager
def one_plan_for_each_frame(lab):
    """Looks again and again at which plan each node would run in the frame that is on the air."""
    stop, running, clashes = threading.Event(), {}, []

    def look():
        while not stop.wait(0.01):  # the pace of sampling
            now_s = time.time()
            for folder in lab.folder.glob("it's*/nodes/*"):
                if not (table := held(folder)):
                    running.pop(folder.name, None)
                elif table["from_s"] <= now_s:
                    running[folder.name] = table["plan"]
            if len({*running.values()}) > 1:
                clashes.append(dict(running))

    looking = threading.Thread(target=look)
    looking.start()
    try:
        yield running
    finally:
        stop.set()
        looking.join()
    assert clashes == []


def more_traffic(tmp_path):
    flows = sensor_field()["flows"]
    write(tmp_path / "net.json", sensor_field(flows=[*flows[:-1], flows[-1] | {"megabits": 0.003}]))


def test_a_relay_with_a_full_disk_is_planned_around_before_anyone_switches(lab, field, tmp_path):
    (command, holding), out = field, tmp_path / "out"
    with (
        watching(lab.dafee(*command)) as hear,
        ExitStack() as stack,
        one_plan_for_each_frame(lab) as running,  # ends first, since unmounting uncovers plan 1
    ):
        hear("Plan 1 is in force")
        hops = load_schedule(out / "schedule.json").routes
        relay = next(hop.target for hop in hops if hop.target != "a0")
        [folder] = lab.folder.glob(f"it's*/nodes/{relay}")
        sh("mount", "-t", "tmpfs", "-o", "size=256k", "none", folder)
        stack.callback(sh, "umount", "--lazy", folder)
        wait_until(lambda: running.get(relay) == 1 and held(folder))
        with pytest.raises(OSError, match="No space"):
            (folder / "filler").write_bytes(bytes(2**20))
        more_traffic(tmp_path)
        assert "No space left" in hear("Plan 2 is in force")
        slots = load_schedule(out / "schedule.json").slots
        assert not any(relay in sent.pair for slot in slots for sent in slot.transmissions)
        wait_until(lambda: {*running.values()} == {2})
        assert len({*holding().values()} - {None}) == 1
        (folder / "filler").unlink()
        assert "unserved" not in hear("Plan 3 is in force")
        wait_until(lambda: [*running.values()] == [3] * 12)


DIE_BEFORE = """
import os, sys
from dafee.deploy.clusters import nodes
from dafee.deploy.watch import plans
from dafee.workbench.cli import main

owner, name = {"the folder's switch": (plans.Plans, "enact"), "the word": (nodes.Nodes, "switch")}[
    sys.argv.pop(1)
]
real, calls = getattr(owner, name), iter([True])
setattr(owner, name, lambda *given: real(*given) if next(calls, False) else os.kill(os.getpid(), 9))
main()
"""


@pytest.mark.parametrize("moment", ["the folder's switch", "the word"])
def test_the_controller_is_killed_after_the_nodes_have_stored_a_plan(lab, field, tmp_path, moment):
    command, holding = field
    doomed = lab.on(CONTROLLER, sys.executable, "-P", "-c", DIE_BEFORE, moment, *command)
    process = subprocess.Popen(doomed, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    with one_plan_for_each_frame(lab) as running:
        with watching(process) as hear:
            hear("Plan 1 is in force")
            more_traffic(tmp_path)
            assert process.wait(60) == -signal.SIGKILL
        stored = [*lab.folder.glob("it's*/nodes/*/next.json")]
        assert (len(stored), {*holding().values()}) == (12, {(1, 0)})
        wait_until(lambda: not any(lab.processes(host) for host in HOSTS), 30)
        with watching(lab.dafee(*command)):
            wait_until(lambda: [*running.values()] == [2] * 12)
    assert len({*holding().values()}) == 1


def test_a_node_joins_and_the_other_agents_go_on(lab, field, tmp_path):
    (command, holding), data = field, sensor_field()
    with watching(lab.dafee(*command)) as hear:
        hear("Plan 1 is in force")
        before = {pid for host in HOSTS for pid in agents(lab, host)}
        data["nodes"].append({"id": "new", "x_m": 10, "y_m": 10})
        data["flows"].append({"from": "new", "to": "a0", "megabits": 0.001})
        write(tmp_path / "net.json", data)
        assert "unserved" not in hear("Plan 2 is in force")
        after = {pid for host in HOSTS for pid in agents(lab, host)}
        assert (before < after, len(after), holding()["new"][0]) == (True, 13, 2)


def test_down_ends_the_agents(lab, inventory, running):
    running.send_signal(signal.SIGSTOP)
    assert finish(lab.dafee("deploy", "down", inventory)).count("stopped") == 3
    assert not any(agents(lab, host) for host in HOSTS)


def test_an_unreachable_host(lab, inventory, tmp_path):
    path = write_inventory(lab, "absent.toml", hosts=(1, 2, 9))
    output = finish(lab.dafee("deploy", "run", path, "--out", tmp_path), 4)
    assert output.splitlines()[-1].startswith("dafee: lab9: ssh: connect to host")


def test_a_host_of_another_release(lab, inventory, tmp_path):
    [release] = lab.folder.glob("* 3/venv/lib/*/site-packages/dafee/common/release.py")
    original = release.read_text()
    release.write_text('RELEASE = "0.0.1"')
    try:
        output = finish(lab.dafee("deploy", "run", inventory, "--out", tmp_path), 4)
    finally:
        release.write_text(original)
    assert "lab3: it has dafee 0.0.1" in output.splitlines()[-1]


def test_24_hosts_behind_one_jump_host(lab, inventory, tmp_path, expected):
    """Its sshd has the default MaxStartups, and drops handshakes past the tenth."""
    head, _, last = inventory.read_text().partition("[[hosts]]")
    table = "[[hosts]]" + last.rpartition("[[hosts]]")[2] + "\n"
    path = lab.folder / "many.toml"
    path.write_text(head + "".join(table.replace('"lab3"', f'"behind{i}"') for i in range(24)))
    run = lab.dafee("deploy", "run", path, SCENARIO, "--out", tmp_path, *OPTIONS)
    same_as_solve(run, tmp_path, expected)
    assert finish(lab.dafee("deploy", "status", path)).count(": idle\n") == 24


@pytest.fixture(scope="module")
def slurm(lab):
    return lab.start_slurm()


@pytest.fixture
def job(lab, slurm, tmp_path):
    """The example job on both nodes, with Python and the agents' folder under ~."""
    home, inventory = tmp_path / "home", tmp_path / "slurm.toml"
    home.mkdir()
    (home / "venv").symlink_to(sys.prefix)
    keys = f'controller = "{lab.address(CONTROLLER)}"\npython = "~/venv/bin/python"\nfolder = "~/a"'
    inventory.write_text((ROOT / "examples/slurm.toml").read_text() + keys)
    before = set(lab.processes(CONTROLLER))

    def call(*command):
        return sh(*lab.on(CONTROLLER, *command), env=slurm | {"HOME": str(home)}, cwd=tmp_path)

    def run(*arguments, meanwhile=lambda *_: None):
        number = call("sbatch", "--parsable", ROOT / "examples/dafee.sbatch", inventory, *arguments)
        folder = tmp_path / f"runs/slurm-{number.strip()}"
        meanwhile(folder, lambda: call("scancel", number.strip()))
        wait_until(lambda: not call("squeue", "--noheader"))
        wait_until(lambda: set(lab.processes(CONTROLLER)) <= before, 30)
        return load_schedule(folder / "schedule.json"), next(tmp_path.glob("*.out")).read_text()

    return run


def test_slurm_on_two_nodes(job, tmp_path):
    scenario = ROOT / "examples/rooftops.toml"
    result = job(scenario, "--seed", 5)[0]
    assert result.rounds > 0
    assert result == solve(load_scenario(scenario), seed=5)
    logs = [(tmp_path / f"home/a/{node}/agents.log").read_text() for node in ("n1", "n2")]
    assert ("started 5 agents" in logs[0], "started 6 agents" in logs[1]) == (True, True)


def test_a_cancelled_job_keeps_its_best_schedule(job):
    """At its time limit, Slurm sends the same SIGTERM to all processes of the job."""

    def cancel(folder, scancel):
        wait_until(lambda: iterations(folder) > 12)
        scancel()

    result, output = job(SCENARIO, "--gap", 0, meanwhile=cancel)
    assert (result.status, result.lost_radios) == ("feasible", ())
    assert "The best schedule so far is kept" in output
