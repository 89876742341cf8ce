"""How commands write: results to stdout, all else to stderr, and a user's text never as markup."""

import dataclasses
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import PurePath
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

# A row's cell: text, text with a style, or None for what is undefined.
Cell = str | int | Text | None

# Every table is laid out for this many columns.
_USUAL_WIDTH = 80
# A symbol from a file must not be able to move the cursor or retitle the terminal.
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if code != 10}


def jsonable(value: Any) -> Any:
    """Dataclasses, arrays and times as plain data, with None for NaN and infinity."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    match value:
        case float():
            return value if math.isfinite(value) else None
        case Mapping():
            return {str(key): jsonable(item) for key, item in value.items()}
        case list() | tuple():
            return [jsonable(item) for item in value]
        case date():
            return value.isoformat().replace("+00:00", "Z")
        case PurePath():
            return str(value)
    return value


def print_json(value: Any) -> None:
    """Strict JSON on stdout."""
    print(json.dumps(jsonable(value), indent=2, allow_nan=False))


def styled(text: str, style: str = "") -> Text:
    """Text that is shown as it is, in a rich style such as "bold red"."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = text.translate(_CONTROLS).encode(encoding, "replace").decode(encoding)
    return Text(shown, style=style)


def table(
    columns: Sequence[str], rows: Iterable[Sequence[Cell]], title: str = "", labels: int = 1
) -> Table:
    """A table whose first `labels` columns are aligned left. An empty row leaves a gap."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    if title:
        grid.title, grid.title_justify = styled(title, "bold"), "left"
        grid.min_width = min(len(title), 78)
    for index, column in enumerate(columns):
        # Folded, since a figure that is cut short reads as another figure.
        grid.add_column(
            styled(column), justify="left" if index < labels else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*map(_text, row))
    return grid


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[Cell]], title: str = "", labels: int = 1
) -> None:
    """A `table` on stdout, and a blank line."""
    show(table(columns, rows, title, labels))


def show(grid: Table) -> None:
    """On stdout, with a blank line. A narrow terminal gets it in parts, each with the labels."""
    console = Console()
    for part in [grid] if console.width >= _USUAL_WIDTH else _parts(grid, console.width):
        console.print(part)
        console.print()


def _parts(grid: Table, width: int) -> Iterator[Table]:
    def room(columns: list[Column]) -> int:
        texts = ([column.header, *column.cells] for column in columns)
        lines = ("\n".join(map(str, own)).splitlines() for own in texts)
        return sum(max(map(cell_len, own), default=0) + 2 for own in lines)

    labels = [column for column in grid.columns if column.justify == "left"]
    groups: list[list[Column]] = [[]]
    for column in grid.columns[len(labels) :]:
        if groups[-1] and room([*labels, *groups[-1], column]) > width:
            groups.append([])
        groups[-1].append(column)
    for group in groups:
        columns = labels + group
        rows = zip(*(map(_text, column.cells) for column in columns), strict=True)
        title = str(grid.title or "") if group is groups[0] else ""
        yield table([str(column.header) for column in columns], rows, title, len(labels))


def say(text: str, style: str = "") -> None:
    """A paragraph of the result on stdout, wrapped to the terminal."""
    Console().print(styled(text, style))


def note(*sentences: str) -> None:
    """Remarks on stderr, a line each, so that stdout holds only the result."""
    for sentence in sentences:
        print(sentence.translate(_CONTROLS), file=sys.stderr)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar on stderr, if that is a terminal. Yields the function that advances it by an amount."""
    console = Console(stderr=True)
    with Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(escape(description.translate(_CONTROLS)), total=total)
        yield lambda amount: bar.advance(task, amount)


def _text(cell: object) -> Text:
    if isinstance(cell, Text):
        return cell
    return styled("-" if cell is None else str(cell))
