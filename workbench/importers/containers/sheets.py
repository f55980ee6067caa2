"""Workbooks and files of arrays, as a grid for each sheet or variable."""

import subprocess
import sys
from pathlib import Path

import msgspec

from dafee.common.environment import for_a_child
from dafee.common.errors import InputError, printable
from dafee.workbench.importers.cells import Grid, as_cell, trimmed

PATIENCE_S = 120
_NAMES = {"workbook": "workbook", "numpy": "numpy file", "matlab": "MATLAB file"}
_Sheet = tuple[str, bool, list[list[str | int | float]]]


def sheets_of(data: bytes, kind: str) -> list[Grid]:
    """Those that hold anything."""
    script = Path(__file__).with_name("unpack.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", script, kind],
            input=data, capture_output=True, timeout=PATIENCE_S, check=False,
            env=for_a_child(),
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        raise InputError(
            f"the {_NAMES[kind]} takes over {PATIENCE_S} s to read; save the table alone, as CSV"
        ) from None
    if done.returncode:
        raise InputError(
            f"the {_NAMES[kind]} is damaged, or has cells very far apart; save the table alone"
        )
    sheets = msgspec.json.decode(done.stdout, type=list[_Sheet] | str)
    if isinstance(sheets, str):
        raise InputError(f"the {_NAMES[kind]} {printable(sheets)[:300]}")
    grids = []
    for name, hidden, values in sheets:
        numbered = enumerate((trimmed(map(as_cell, row)) for row in values), 1)
        if rows := [(number, cells) for number, cells in numbered if cells]:
            grids.append(Grid(rows.__iter__, sheet=name, hidden=hidden))
    if not grids:
        raise InputError(f"the {_NAMES[kind]} holds no table")
    return grids
