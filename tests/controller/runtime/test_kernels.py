"""The compile cache, and a first run."""

import os
import signal
import subprocess
import sys

import pytest
from networks import square, wifi_chain, write
from processes import dafee, start

from dafee.common import load_scenario, load_schedule
from dafee.deploy import solve

CALLER = """
from callee import number
from dafee.controller.runtime import kernel
from dafee.controller.runtime.kernels import while_compiling

@kernel
def twice():
    return 2 * number()

passes = []
with while_compiling(lambda: passes.append(1)):
    print(twice(), "compiled" if passes else "cached")
"""
CALLEE = """
from dafee.controller.runtime import inlined

@inlined
def number():
    return {}
"""


def test_the_cache_follows_edits_in_other_files_and_outlasts_damage(tmp_path):
    def answer():
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, text=True).strip()

    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert [answer(), answer()] == ["2 compiled", "2 cached"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert answer() == "4 compiled"
    [index] = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(b"")
    assert [answer(), answer()] == ["4 compiled", "4 cached"]


USES_OF_A_CONSTANT = {
    "by name": "from limits import N\n@inlined\ndef number(): return N",
    "by module": "import limits\n@inlined\ndef number(): return limits.N",
    "derived": "from limits import N\nT = np.full(5000, N)\n@inlined\ndef number(): return T[2500]",
    "as a default": "from limits import N\n@inlined\ndef number(n=N): return n",
    "in an inner function": "from limits import N\n@inlined\ndef number(): return (lambda: N)()",
}


@pytest.mark.parametrize("use", USES_OF_A_CONSTANT)
def test_the_cache_follows_an_imported_constant(tmp_path, use):
    def answer(limits):
        (tmp_path / "limits.py").write_text(limits)
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, text=True).strip()

    imports = "import numpy as np\nfrom dafee.controller.runtime import inlined\n"
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(imports + USES_OF_A_CONSTANT[use])
    assert answer("N = 1") == "2 compiled"
    assert answer("N = 2") == "4 compiled"
    assert answer("N = 2\nUNUSED = 3") == "4 cached"


@pytest.mark.parametrize("after", ["Compiling", "round 0"])
def test_a_first_run_says_that_it_compiles_and_answers_ctrl_c(tmp_path, after):
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    net = write(tmp_path / "net.json", square())
    with start("solve", net, "--out", tmp_path / "run", env=fresh) as first:
        assert any(after in line for line in first.stdout)
        first.send_signal(signal.SIGINT)
        said = first.stdout.read()
    assert (first.returncode, "Interrupted" in said, "Traceback" in said) == (130, True, False)
    assert not list((tmp_path / "cache").rglob("*admission*.nbc"))


def test_first_runs_that_share_a_cache_each_get_their_own_code(tmp_path):
    (tmp_path / "doubler.py").write_text(
        "import sys\nfrom dafee.controller.runtime.kernels import kernel\n"
        "@kernel\ndef twice(x):\n    return 2 * x\n"
        "print(twice(eval(sys.argv[1])))\n"
    )
    for _ in range(2):
        commands = ([sys.executable, tmp_path / "doubler.py", x] for x in ("1", "1.5", "1j"))
        runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for command in commands]
        assert [run.communicate()[0].strip() for run in runs] == [b"2", b"3.0", b"2j"]
    assert len(list(tmp_path.glob("__pycache__/*.nbc"))) == 3


@pytest.mark.parametrize(
    "change", ["del caching.FunctionCache", "caching.FunctionCache = type('Other', (), {})"]
)
def test_without_numbas_private_classes_its_own_cache_serves(tmp_path, change):
    """numba has taken the class by then, so only dafee misses it."""
    hide = "import numba.core.ccallback, numba.np.ufunc\nfrom numba.core import caching\n"
    (tmp_path / "caller.py").write_text(f"{hide}{change}\n{CALLER}")
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    command = [sys.executable, "-B", tmp_path / "caller.py"]
    answers = [subprocess.check_output(command, text=True).strip() for _ in range(2)]
    assert answers == ["2 compiled", "2 cached"]


@pytest.mark.parametrize(
    "data", [square(), wifi_chain(power_levels=3), square(deadline_s=0.2, multi_receive=True)]
)
def test_as_plain_python_every_index_is_in_range_and_the_answer_is_the_same(tmp_path, data):
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error"}
    done = dafee("solve", write(tmp_path / "net.json", data), "--out", tmp_path / "run", env=plain)
    assert (done.returncode, done.stderr, "Compiling" in done.stdout) == (0, "", False)
    found = load_schedule(tmp_path / "run/schedule.json")
    assert found.energy_j == pytest.approx(solve(load_scenario(data)).energy_j, rel=0.005)


def test_as_plain_python_a_wrong_index_is_an_error(tmp_path):
    (tmp_path / "beyond.py").write_text(
        "import numpy as np\nfrom dafee.controller.runtime import kernel\n"
        "kernel(lambda array: array[3])(np.zeros(3))\n"
    )
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, tmp_path / "beyond.py"], env=plain, capture_output=True)
    assert b"IndexError" in done.stderr
