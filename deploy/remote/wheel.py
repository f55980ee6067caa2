"""The running dafee as a wheel, whether it was installed from a wheel, from git or in place."""

import base64
import hashlib
import importlib.metadata
import io
import zipfile
from pathlib import Path

import dafee
from dafee.common.errors import InputError
from dafee.common.release import RELEASE

PACKAGES = ("common", "controller", "deploy", "radio_agent", "workbench")


def bundle(wheelhouse: Path | None) -> bytes:
    """A zip archive of our wheel and those in `wheelhouse`."""
    wheels = {f"dafee-{RELEASE}-py3-none-any.whl": own_wheel()}
    if wheelhouse:
        others = [path for path in wheelhouse.glob("*.whl") if not path.name.startswith("dafee-")]
        if not others:
            raise InputError(f"{wheelhouse}: holds no wheels; fill it with `pip download`")
        wheels |= {path.name: path.read_bytes() for path in others}
    return _zipped(wheels)


def own_wheel() -> bytes:
    root, info = Path(__file__).parents[2], f"dafee-{RELEASE}.dist-info"
    files = {
        f"dafee/{path.relative_to(root)}": path.read_bytes()
        for package in PACKAGES
        for path in sorted((root / package).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    files["dafee/__init__.py"] = Path(dafee.__file__).read_bytes()
    installed = importlib.metadata.distribution("dafee")
    metadata = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
    files[f"{info}/METADATA"] = metadata.encode()
    files[f"{info}/entry_points.txt"] = (installed.read_text("entry_points.txt") or "").encode()
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    return _zipped(files)


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()


def _zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()
