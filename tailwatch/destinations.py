"""The check on a file that a command is about to write, made before the long work."""

import os
from collections.abc import Iterable
from pathlib import Path

from monitor.errors import TailwatchError


def check_destination(flag: str, path: Path | None, inputs: Iterable[Path]) -> None:
    """Raise if `path` cannot be written, or is one of the inputs under any name."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise TailwatchError(f"cannot write {path}; give {flag} a file in a folder that exists")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise TailwatchError(
            f"{flag} would overwrite {path}, which is one of the price files; give another name"
        )
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise TailwatchError(f"no permission to write {path}; give {flag} another place")
