"""The `tailwatch` command line."""

import atexit
import errno
import gc
import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from tailwatch.monitor.errors import TailwatchError

if TYPE_CHECKING:
    import typer

# Each command is the function of its name in the module of its name.
COMMANDS = {
    "With no broker": ("demo", "risk", "replay", "watch", "prices"),
    "On Kafka": ("init", "check", "run", "feed", "tail"),
    "Studies": ("backtest", "dependence", "stress", "analyze", "allocate"),
}
# A write to a file that is already open fails with no file name.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def build_app() -> "typer.Typer":
    # Imported here, so that `main` is already there to catch an early Ctrl-C.
    import typer

    from tailwatch.cli.shared.help import Command, CommandGroup
    from tailwatch.cli.shared.options import global_flags, with_flag_groups

    app = typer.Typer(
        cls=CommandGroup,
        help="A streaming tail-risk monitor: price ticks in; VaR, ES and alerts out.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for panel, names in COMMANDS.items():
        for name in names:
            command = getattr(import_module(f"tailwatch.cli.{name}"), name)
            app.command(name, cls=Command, rich_help_panel=panel)(with_flag_groups(command))
    app.callback()(global_flags)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake is one message and exit status 2."""
    # The matrices are tiny, so BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and bars make many objects and few cycles.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)  # Or Python would search them all for cycles as it exits.
    _mend_streams()
    try:
        try:
            build_app()(arguments, prog_name="tailwatch")
        finally:
            _flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        sys.exit(1)  # The reader has seen enough, as `head` has.
    except TailwatchError as error:
        print(f"tailwatch: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.filename is None and error.errno not in _NO_ROOM:
            raise
        print(f"tailwatch: {error.filename or 'cannot write'}: {error.strerror}", file=sys.stderr)
        sys.exit(2)


def _mend_streams() -> None:
    """Printing must not fail on a stream that the shell closed, or on a letter that it lacks."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115  It lives as long as we do.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        # Or Python would try again as it exits, and print the error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise
