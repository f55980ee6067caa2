"""Building our program against the user's ns-3, and running it.

ns-3 is under the GPL, so dafee ships its own source alone, and talks to a subprocess.
"""

import hashlib
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from dafee.common.errors import DafeeError, InputError

_SOURCE = Path(__file__).with_name("program")
_MODULES = ("wifi", "lr-wpan", "spectrum", "propagation", "mobility", "network", "core")
_ADVICE = (
    "play needs ns-3 3.37 and a C++ compiler; on Debian 12, `apt install libns3-dev g++`. For an "
    "ns-3 elsewhere, set CXXFLAGS and LDFLAGS"
)


def built_program(tell: Callable[[str], object]) -> Path:
    """It is kept in the user's cache, under the hash of its source and its flags."""
    compiler, flags, linking = (
        shlex.split(os.environ.get(name) or default)
        for name, default in (("CXX", "c++"), ("CXXFLAGS", ""), ("LDFLAGS", ""))
    )
    # Not pkg-config's flags: Debian's file has a stray "-I/usr;".
    command = [*compiler, "-std=c++17", "-O1", *flags, "main.cc", *linking]
    command += [f"-lns3-{module}" for module in _MODULES]
    digest = hashlib.sha256(repr(command).encode())
    for path in sorted(_SOURCE.iterdir()):
        digest.update(path.read_bytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dafee")
    program = cache.resolve() / f"play-{digest.hexdigest()[:16]}"
    if not _starts(program):
        tell("Building the ns-3 program. Only a first playback does this.")
        cache.mkdir(parents=True, exist_ok=True)
        _compile(command, program)
    return program


def _starts(program: Path) -> bool:
    """It does not once its ns-3 is gone."""
    try:
        return not subprocess.run([program, "--check"], capture_output=True).returncode
    except OSError:
        return False


def _compile(command: list[str], program: Path) -> None:
    """Several first playbacks may do this at once."""
    with tempfile.TemporaryDirectory(dir=program.parent) as folder:
        out = Path(folder, "play")
        try:
            done = subprocess.run([*command, "-o", out], cwd=_SOURCE, capture_output=True)
        except OSError as error:
            raise InputError(f"{_ADVICE}. ({command[0]}: {error.strerror})") from None
        if done.returncode:
            raise InputError(f"{_ADVICE}. ({_complaint(done)})")
        out.replace(program)


def run_program(program: Path, script: bytes) -> list[list[float]]:
    """The numbers on each line that it prints."""
    done = subprocess.run([program], input=script, capture_output=True)
    if done.returncode:
        raise DafeeError(f"ns-3 failed: {_complaint(done)}")
    return [[float(word) for word in line.split()] for line in done.stdout.splitlines()]


def _complaint(done: subprocess.CompletedProcess[bytes]) -> str:
    lines = done.stderr.decode(errors="replace").splitlines() or [f"status {done.returncode}"]
    return next((line for line in lines if "error" in line), lines[0])[:300]
