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
from dafee.workbench.playback.installation import ADVICE, installed_ns3

_SOURCE = Path(__file__).with_name("program")


def built_program(tell: Callable[[str], object]) -> Path:
    """It is kept in the user's cache, under the hash of its source and its flags."""
    compiler, flags, linking = (
        shlex.split(os.environ.get(name) or default)
        for name, default in (("CXX", "c++"), ("CXXFLAGS", ""), ("LDFLAGS", ""))
    )
    ns3 = installed_ns3()
    command = [*compiler, *ns3.compiling, "-O1", *flags, "main.cc", *linking, *ns3.linking]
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
            raise InputError(f"{ADVICE}. ({command[0]}: {error.strerror})") from None
        if done.returncode:
            raise InputError(f"{ADVICE}. ({_complaint(done.stderr, done.returncode)})")
        out.replace(program)


def run_program(
    program: Path, script: bytes, on_progress: Callable[[float], object] = lambda _: None
) -> list[list[float]]:
    """The numbers on each line of its result.

    `on_progress` gets the measured frames that have been played, which is 0 during the warm-up.
    """
    lines = []
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as errors:
        given.write(script)
        given.seek(0)
        with subprocess.Popen([program], stdin=given, stdout=subprocess.PIPE, stderr=errors) as ns3:
            try:
                for words in map(bytes.split, ns3.stdout or ()):
                    if words[:1] == [b"played"]:
                        on_progress(float(words[1]))
                    else:
                        lines.append([float(word) for word in words])
            except BaseException:
                ns3.kill()
                raise
        if ns3.returncode:
            errors.seek(0)
            raise DafeeError(f"ns-3 failed: {_complaint(errors.read(), ns3.returncode)}")
    return lines


def _complaint(stderr: bytes, status: int) -> str:
    lines = stderr.decode(errors="replace").splitlines() or [f"status {status}"]
    return next((line for line in lines if "error" in line), lines[0])[:300]
