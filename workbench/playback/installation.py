"""Which ns-3 there is, and the flags that build a program against it."""

from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

_MODULES = ("wifi", "lr-wpan", "spectrum", "propagation", "mobility", "network", "core")
_WHEEL_VERSION = "3.44"
ADVICE = (
    f"play needs a C++ compiler, and ns-3 3.37 or {_WHEEL_VERSION}. Without root, run "
    "`pip install '.[ns3]'` in dafee's checkout; on Debian 12, `apt install libns3-dev g++`. For "
    "an ns-3 elsewhere, set CXXFLAGS and LDFLAGS"
)


@dataclass(frozen=True)
class Installation:
    name: str
    compiling: tuple[str, ...]
    linking: tuple[str, ...]


def installed_ns3() -> Installation:
    """PyPI's wheel if this Python has it, and else whatever the compiler finds."""
    # Not pkg-config's flags: Debian's file has a stray "-I/usr;", and the wheel's names the
    # folders that it was built in.
    return _wheel() or Installation(
        "the system's ns-3", ("-std=c++17",), tuple(f"-lns3-{module}" for module in _MODULES)
    )


def _wheel() -> Installation | None:
    """It is never imported: only its headers and libraries are used."""
    try:
        root = Path(str(metadata.distribution("ns3").locate_file("ns3"))).resolve()
    except metadata.PackageNotFoundError:
        return None
    for core in root.glob(f"lib*/libns{_WHEEL_VERSION}-core.so"):
        libraries = (f"-lns{_WHEEL_VERSION}-{module}" for module in _MODULES)
        return Installation(
            f"ns-3 {_WHEEL_VERSION} from PyPI",
            ("-std=c++20", "-isystem", str(root / "include")),
            (f"-L{core.parent}", "-Xlinker", f"-rpath={core.parent}", *libraries),
        )
    return None
