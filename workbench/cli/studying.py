"""The commands that draw: report, sweep and reproduce."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.errors import ClusterError, InputError
from dafee.common.files import has_mark, replace_file
from dafee.common.records import REPORT_MARK
from dafee.common.spreadsheets import to_csv
from dafee.common.stored_run import StoredRun
from dafee.workbench.cli.conducting import say
from dafee.workbench.cli.options import Encoding, Overwrite, write_new

Folder = Annotated[Path, Option(help="The folder for the results. Runs that it holds are reused.")]
Workers = Annotated[int | None, Option(min=1, help="Local processes. [default: one for each core]")]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS", help="Use this Dask cluster, whose scheduler and workers have dafee."
    ),
]


def _spare_foreign_files(out: Path, outputs: dict[str, bytes], overwrite: bool) -> None:
    """An output is ours if it has its mark, and lies beside our cells."""
    for name, mark in outputs.items():
        ours = (out / "cells").is_dir() and has_mark(out / name, mark)
        if (out / name).exists() and not (ours or overwrite):
            raise InputError(
                f"{out / name}: dafee did not write this; add --overwrite to replace it, or choose "
                "another --out"
            )


def report(
    folders: Annotated[
        list[Path],
        Argument(help="A run folder, finished or not. Or emulations, to lay side by side."),
    ],
    out: Annotated[Path | None, Option(help="[default: report.html in the first folder]")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a run or an emulation as one HTML page that works offline."""
    from dafee.workbench.emulation.folder import StoredEmulation
    from dafee.workbench.report import over_time, render

    emulations = [StoredEmulation(folder) for folder in folders]
    if folders[1:] or emulations[0].exists:
        page = over_time.render(emulations)
    else:
        page = render(StoredRun(folders[0]))
    path = out or folders[0] / "report.html"
    write_new(path, page.encode(), overwrite or has_mark(path, REPORT_MARK))
    print(f"Wrote {path}; open it in a browser.")


def sweep(
    file: Annotated[
        Path, Argument(help="A TOML file with a grid, such as examples/frontier.toml.")
    ],
    out: Folder,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    encoding: Encoding = None,
) -> None:
    """Solve a grid of scenarios, settings and seeds. Writes a table and plots."""
    from dafee.workbench.studies.cells import run_cells
    from dafee.workbench.studies.sweep import load_sweep, write_results

    grid = load_sweep(file, encoding)
    _spare_foreign_files(out, grid.outputs, overwrite)
    results = run_cells(grid.cells, out / "cells", say, workers, scheduler)
    write_results(grid, results, out)
    print(f"Wrote {out / 'results.csv'}, and plots beside it.")
    if failed := sum(bool(result.error) for result in results):
        raise ClusterError(
            f"{failed} cells failed; see the column `error`. The same command retries"
        )


def reproduce(
    out: Folder,
    quick: Annotated[bool, Option("--quick", help="One small network: a minute or two.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw the paper's Figures 2 to 5. The mood learner stands beside the proven optimum."""
    from dafee.workbench.studies import claims, experiments, figures

    _spare_foreign_files(out, figures.OUTPUTS | {"claims.csv": b"measure,no deadline,"}, overwrite)
    scale = experiments.QUICK if quick else experiments.FULL
    outcomes = experiments.run_experiments(scale, out / "cells", say, workers, scheduler)
    figures.write_figures(outcomes, out)
    replace_file(out / "claims.csv", to_csv(claims.claim_rows(outcomes)))
    print(f"Wrote figure2 to figure5 (PNG, PDF and CSV) and claims.csv in {out}.")
