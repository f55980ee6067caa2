"""Runs on a host that may have nothing but Python, perhaps an old one: standard library only."""

import io
import json
import platform
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

NEEDS = ["msgspec>=0.19", "pyzmq>=26", "typer>=0.16"]
"""With numpy, all that an agent imports. The controller's heavy libraries stay behind."""
VERSIONS = "import numpy, zmq, dafee.common.release as r; print(r.RELEASE, numpy.__version__)"


def run(*command: object) -> "subprocess.CompletedProcess[bytes]":
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def insist(step: str, done: "subprocess.CompletedProcess[bytes]") -> None:
    if done.returncode:
        words = done.stdout.decode(errors="replace").split()
        sys.exit(step + " failed: " + " ".join(words)[-400:])


def probe(python: str) -> None:
    versions = ["", ""]
    if "/" not in python or Path(python).exists():
        done = run(python, "-P", "-c", VERSIONS)
        versions = versions if done.returncode else done.stdout.decode().split()[-2:]
    found = {"python": platform.python_version(), "dafee": versions[0], "numpy": versions[1]}
    print(json.dumps(found))


def install(folder: str, numpy: str) -> None:
    """The wheels come as a zip archive on standard input."""
    venv = Path(folder, "venv")
    with tempfile.TemporaryDirectory() as wheels:
        zipfile.ZipFile(io.BytesIO(sys.stdin.buffer.read())).extractall(wheels)
        if not (venv / "bin" / "pip").exists():
            insist(
                "making a virtual environment", run(sys.executable, "-m", "venv", venv.absolute())
            )
        pip = [venv / "bin" / "python", "-m", "pip", "install", "--disable-pip-version-check"]
        if len(list(Path(wheels).iterdir())) > 1:
            pip += ["--no-index", "--find-links", wheels]
        # The controller's own numpy gives the same digits; any other is second best.
        if run(*pip, "numpy==" + numpy, *NEEDS).returncode:
            insist("pip", run(*pip, "numpy>=2", *NEEDS))
        [ours] = Path(wheels).glob("dafee-*.whl")
        insist("pip", run(*pip, "--no-deps", "--force-reinstall", ours))


if __name__ == "__main__":
    if tuple(sys.version_info) < (3, 11):
        sys.exit(
            "Python " + platform.python_version() + " is too old; set `python` to 3.11 or later"
        )
    if sys.argv[1] == "probe":
        probe(sys.argv[2])
    else:
        install(*sys.argv[2:])
