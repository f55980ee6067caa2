"""The right page for a folder, as a file."""

from pathlib import Path

from dafee.common.formats.files import has_mark, write_new
from dafee.common.options import PathLike
from dafee.common.storage.records import REPORT_MARK
from dafee.common.storage.stored_run import StoredRun, run_folder
from dafee.workbench.emulation.folder import StoredEmulation
from dafee.workbench.report import over_time, render


def report(
    folder: PathLike, *others: PathLike, out: PathLike | None = None, overwrite: bool = False
) -> Path:
    """Draw a run folder, or emulations side by side, as one HTML page that works offline.

    Returns the page's path, which is ``report.html`` in the first folder unless ``out`` is given.
    """
    emulations = [StoredEmulation(run_folder(one)) for one in (folder, *others)]
    if others or emulations[0].exists:
        page = over_time.render(emulations)
    else:
        page = render(StoredRun(Path(folder)))
    path = Path(out or Path(folder, "report.html"))
    write_new(path, page.encode(), overwrite or has_mark(path, REPORT_MARK))
    return path
