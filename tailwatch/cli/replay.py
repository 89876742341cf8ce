"""`tailwatch replay`."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from tailwatch.cli.shared.options import Files, HistoryFlag, ModelFlag, SettingFlags
from tailwatch.cli.shared.output import check_destination, output_flag
from tailwatch.cli.shared.reading import ReadFlags
from tailwatch.monitor.outputs.faults import FaultLog

if TYPE_CHECKING:
    from tailwatch.monitor.engine.replay import Replay

_Item = TypeVar("_Item")


def replay(
    files: Files,
    flags: SettingFlags,
    reading: ReadFlags,
    out: Annotated[
        Path | None, output_flag(help="Write every event here as JSON Lines; - is stdout.")
    ] = None,
    positions: Annotated[
        Path | None,
        Option(help="Positions: a CSV file or workbook, or messages as JSON Lines."),
    ] = None,
    model: ModelFlag = None,
    history: HistoryFlag = None,
) -> None:
    """Run price files through the engine, and print a summary."""
    import sys
    import time

    from tailwatch.monitor.engine.portfolio.engine import routes
    from tailwatch.monitor.engine.replay import Replay
    from tailwatch.monitor.events import Alert, Rejected
    from tailwatch.monitor.market.files.notes import listed
    from tailwatch.monitor.outputs.reports.terminal import note, progress
    from tailwatch.position_file import HeldPositions, read_positions
    from tailwatch.preparing import prepare
    from tailwatch.studies.scenarios import with_periods

    settings = flags.load(model=model, history=history)
    piped = out in (Path("-"), Path("/dev/stdout"))
    inputs = (*files, *settings.history, *filter(None, [positions]))
    check_destination("--out", None if piped else out, inputs)
    source = reading.open(files, settings)
    held = HeldPositions(source.settings, [])
    if positions:
        held = read_positions(positions, source.settings, source.last_prices, reading.options())
    ready = with_periods(held.settings, None if settings.history else source)
    run = Replay(ready, prepare(ready), FaultLog())
    counts: Counter[str] = Counter()
    rejections: dict[str, Rejected] = {}
    with ExitStack() as stack:
        sink = sys.stdout.buffer if piped else out and stack.enter_context(out.open("wb"))
        advance = stack.enter_context(progress("Replaying", source.count))
        ticks = _counted(source.ticks(), advance)
        for event in run.run(ticks, time.time(), source.announcements, held.changes):
            if sink:
                sink.write(event.to_json() + b"\n")
            counts[f"{event.kind} alert" if isinstance(event, Alert) else event.type] += 1
            if isinstance(event, Rejected):
                counts[event.code] += 1
                rejections.setdefault(event.code, event)
    note(*source.notes, *held.notes)
    if absent := sorted(routes(settings).keys() - set(source.symbols)):
        note(
            f"Groups or books name {listed(absent)}, but the files have no such prices. "
            f"They have {listed(source.symbols)}."
        )
    for code, first in rejections.items():
        note(f"Rejected {counts.pop(code):,} as {code}. First, {first.symbol}: {first.reason}.")
    if not piped:
        _summarise(run, source.count, counts)


def _counted(items: Iterable[_Item], advance: Callable[[float], None]) -> Iterator[_Item]:
    for number, item in enumerate(items, start=1):
        if number % 500 == 0:
            advance(500)
        yield item


def _summarise(run: "Replay", ticks: int, counts: Counter[str]) -> None:
    from tailwatch.monitor.market.files.notes import counted
    from tailwatch.monitor.outputs.reports.overview import (
        book_table,
        degraded_notes,
        instrument_table,
    )
    from tailwatch.monitor.outputs.reports.terminal import note, say, show

    if outside := sum(each.outside_hours for each in run.engine.instruments.values()):
        note(f"Left out {outside:,} ticks outside trading hours.")
    if counts["calendar_needed alert"]:
        note("These prices pause each night. Give --calendar, such as XNYS, to get holidays right.")
    if not counts["forecast"]:
        note(
            "There is no forecast yet: the first needs about 30 bars. "
            "Give a longer history, or for intraday prices a shorter --bar."
        )
    note(*degraded_notes(run.engine, run.portfolios))
    show(*filter(None, (instrument_table(run.engine), book_table(run.portfolios))))
    made = ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items()))
    say(f"{counted(ticks, 'tick')}. Events: {made or 'none'}.")
