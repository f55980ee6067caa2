import subprocess
import sys
from pathlib import Path

from networks import square
from processes import alive

ROOT = Path(__file__).parents[2]


def pytest_on(folder, source):
    (folder / "test_theirs.py").write_text(source)
    return subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=folder, capture_output=True, text=True
    )


def test_a_suite_that_does_not_use_it_pays_nothing(tmp_path):
    source = (
        "import sys\ndef test_it():\n"
        "    assert 'dafee.workbench.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'zmq', 'msgspec', 'dafee.common'} & set(sys.modules)\n"
    )
    assert pytest_on(tmp_path, source).returncode == 0


def test_a_failing_test_gets_the_log_and_leaves_no_process(tmp_path):
    source = (
        f"def test_it(dafee_cluster):\n    cluster = dafee_cluster({square()!r})\n"
        "    print('pids', *cluster.pids.values())\n    cluster.kill('a/0')\n    assert False\n"
    )
    output = pytest_on(tmp_path, source).stdout
    assert "restarted a/0: its agent was killed by signal 9" in output.partition("cluster log")[2]
    [pids] = [line.split()[1:] for line in output.splitlines() if line.startswith("pids ")]
    assert (len(pids), alive(map(int, pids))) == (8, [])


def test_the_docs_show_the_example_that_runs_as_a_test():
    assert (ROOT / "examples/test_my_network.py").read_text() in (
        ROOT / "docs/python.md"
    ).read_text()
