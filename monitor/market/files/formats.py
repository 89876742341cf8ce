"""Tells the kind of a file by its content, and opens it as a table."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from monitor.config.feed import FeedSettings
from monitor.errors import TailwatchError
from monitor.market.files.delimited import detect_separator, is_wrapped, split_blocks, unwrapped
from monitor.market.files.json_rows import json_table, looks_like_json
from monitor.market.files.notes import Notes
from monitor.market.files.options import ReadOptions
from monitor.market.files.packing import ZIP, check_packing, copied, open_file, unpacked
from monitor.market.files.parquet import parquet_table
from monitor.market.files.table import Table
from monitor.market.files.text import CODE_PAGES, decoded, detect_encoding, line_blocks
from monitor.market.files.workbook import workbook_table

_PARQUET = b"PAR1"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as plain xlsx",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it",
    b"%PDF": "a PDF; export the prices as CSV",
    b"<!doctype": "a web page, as a failed download leaves; fetch it again",
    b"<html": "a web page, as a failed download leaves; fetch it again",
    b"<?xml": "XML; export the prices as CSV",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull`",
}


@contextmanager
def open_table(
    path: Path, options: ReadOptions, feed: FeedSettings, notes: Notes
) -> Iterator[Table]:
    """The file's rows. Any error raised while it is open gains the file's name."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(open_file(path))
            check_packing(file)
            head = next(unpacked(file), b"")
            if not head.startswith((_PARQUET, ZIP)):
                yield _text_table(file, head, options, feed, notes)
                return
            file.seek(0)
            if not head.startswith(file.read(64)):
                file = stack.enter_context(copied(unpacked(file)))
            is_workbook = head.startswith(ZIP)
            yield workbook_table(file, options.sheet, notes) if is_workbook else parquet_table(file)
    except TailwatchError as error:
        raise TailwatchError(f"{path}: {error}") from None


def _text_table(
    file: IO[bytes], head: bytes, options: ReadOptions, feed: FeedSettings, notes: Notes
) -> Table:
    for mark, kind in _UNREAD.items():
        if head[:200].lstrip().lower().startswith(mark.lower()):
            raise TailwatchError(f"is {kind}")
    encoding = options.encoding or detect_encoding(head)
    guessed = options.encoding is None and encoding in CODE_PAGES
    if guessed:
        notes.say(f"is not UTF-8, and was read as {encoding}; --encoding says otherwise")

    def texts() -> Iterator[str]:
        return decoded(unpacked(file), encoding)

    start = next(texts())
    if not start.strip():
        raise TailwatchError("is empty" if len(start) < 1000 else "starts with nothing but blanks")
    lines = start.split("\n", 1000)[:1000]
    if looks_like_json(lines):
        return json_table(texts, feed, notes)
    unwrap = unwrapped if is_wrapped(lines) else list
    separator = detect_separator(unwrap(lines), options.decimal)
    return Table(
        lambda: split_blocks(map(unwrap, line_blocks(texts())), separator),
        separator,
        guessed_encoding=guessed,
    )
