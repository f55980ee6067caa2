"""The commands that draw: report, sweep, compare and reproduce."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.errors import ClusterError, InputError
from dafee.common.formats.files import has_mark, replace_file
from dafee.common.formats.spreadsheets import to_csv
from dafee.common.scenario import load_scenario
from dafee.common.settings import Settings, helps_named
from dafee.workbench.cli.conducting import say
from dafee.workbench.cli.options import Encoding, Given, Overwrite, Scheduler, Workers, with_flags

Folder = Annotated[Path, Option(help="The folder for the results. Runs that it holds are reused.")]


def _spare_foreign_files(out: Path, outputs: dict[str, bytes], overwrite: bool) -> None:
    """An output is ours if it has its mark, and lies beside our cases."""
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
    out: Annotated[
        Path | None, Option(help="The page to write. [default: report.html in the first folder]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a run or an emulation as one HTML page that works offline."""
    from dafee.workbench.report.writing import report

    path = report(*folders, out=out, overwrite=overwrite)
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
    from dafee.workbench.studies.cases import run_cases
    from dafee.workbench.studies.sweep import load_sweep, write_results

    grid = load_sweep(file, encoding)
    _spare_foreign_files(out, grid.outputs, overwrite)
    results = run_cases(grid.cases, out / "cells", say, workers, scheduler)
    write_results(grid, results, out)
    print(f"Wrote {out / 'results.csv'}, and plots beside it.")
    if failed := sum(bool(result.error) for result in results):
        raise ClusterError(
            f"{failed} cases failed; see the column `error` in {out / 'results.csv'}. Run the "
            "same command to try them again"
        )


@with_flags("given", Settings, without=None, report_noise_db=None, learner_timeout=None)
def compare(
    scenarios: Annotated[list[Path], Argument(help="One or more scenario files.")],
    *,
    out: Folder,
    learner: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A learner to set beside the baselines. May be repeated."),
    ] = None,
    baselines: Annotated[
        bool, Option(help="Also run the learners pricing, best_response and random.")
    ] = True,
    seeds: Annotated[int, Option(min=1, help="Runs for each line of the table.")] = 5,
    rounds: Annotated[int, Option(min=1, help="The largest number of rounds in each run.")] = 200,
    given: Given,
    ablate: Annotated[
        bool,
        Option(
            "--ablate",
            help="Run with all of the controller's help, without each kind, and with none.",
        ),
    ] = False,
    message_loss: Annotated[
        list[float] | None, Option(metavar="P", help="As for `dafee run`. May be repeated.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    encoding: Encoding = None,
) -> None:
    """Set learners side by side, against the proven optimum. Writes a table and a plot."""
    without = given.pop("without", "")
    if ablate and without:
        raise InputError("give --ablate or --without, not both")
    if not (learner or baselines):
        raise InputError("--no-baselines needs a --learner")
    distinct = len({path.stem for path in scenarios}) == len(scenarios)
    loaded = {
        p.stem if distinct else str(p): load_scenario(p, encoding=encoding) for p in scenarios
    }

    from dafee.workbench.studies import comparison, comparison_output, plots
    from dafee.workbench.studies.cases import run_cases

    planned = comparison.comparison_of(
        loaded,
        [*(learner or ()), *(comparison.BASELINES if baselines else ())],
        comparison.ABLATION if ablate else [helps_named(without)],
        message_loss or [0.0],
        seeds,
        given | {"max_rounds": rounds},
    )
    _spare_foreign_files(out, comparison_output.OUTPUTS, overwrite)
    results = run_cases(planned.cases, out / "cells" / "compared", say, workers, scheduler)
    if errors := [result.error for result in results if result.error]:
        raise ClusterError(
            f"{len(errors)} runs failed; run the same command to try them again. The first error "
            f"was: {errors[0]}"
        )
    findings = comparison.Findings(planned, results)
    replace_file(out / "results.csv", to_csv(findings.rows()))
    plots.save(comparison_output.plot(findings), out / "comparison")
    print(comparison_output.table(findings))
    print(f"Wrote {out / 'results.csv'}, and comparison.png and .pdf beside it.")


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
