"""The `dafee` command. Each command imports what it needs, so that help and errors are quick."""

import atexit
import gc
import io
import os
import signal
import sys
import traceback

import typer

from dafee.common.environment import ONE_THREAD
from dafee.common.errors import DafeeError, InternalError
from dafee.common.release import RELEASE
from dafee.workbench.cli import deploying, emulating, files, importing, playing, searching, studying

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    searching.run, searching.solve, emulating.emulate, studying.report, files.verify,
    files.generate, importing.import_, files.export, playing.play, studying.sweep,
    studying.compare, studying.reproduce, searching.controller, searching.agent,
):  # fmt: skip
    app.command(command.__name__.rstrip("_"))(command)
app.add_typer(deploying.app, name="deploy")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dafee {RELEASE}")
        raise typer.Exit


@app.callback()
def _dafee(
    _: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Least-energy schedules for multi-radio, multi-channel wireless networks, with proof.

    Try `dafee run`. Exit status: 0 a valid schedule, 1 an invalid one, 2 bad input, 3 no schedule
    meets the deadline, 4 the cluster failed, 5 dafee caught a fault of its own, 130 interrupted.
    """


def main() -> None:
    os.environ.update(ONE_THREAD | os.environ)
    # Loading the libraries makes many objects and no garbage, and at exit none is worth finding.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # names need not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="dafee")
    except SystemExit as end:  # typer takes status 1 for a closed pipe, and for an abort
        sys.exit(4 if end.code == 1 else end.code)
    except KeyboardInterrupt:
        sys.exit(130)
    except DafeeError as error:
        print(f"dafee: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        print("dafee: out of memory; a run that had begun can go on with --resume", file=sys.stderr)
        sys.exit(4)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"dafee: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        at = traceback.extract_tb(error.__traceback__)[-1]
        print(f"dafee: internal error in {at.filename}:{at.lineno}: {error!r}", file=sys.stderr)
        sys.exit(InternalError.exit_status)
