"""`tailwatch watch`: your own prices on the live page, with no broker."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tailwatch.cli.shared.options import (
    START,
    HistoryFlag,
    ModelFlag,
    PortFlag,
    PositionsFlag,
    PresetFlag,
    SettingFlags,
    day_flag,
)
from tailwatch.cli.shared.reading import ReadFlags
from tailwatch.cli.shared.standard_input import is_standard_input, message_batches
from tailwatch.monitor.errors import TailwatchError


def watch(
    files: Annotated[
        list[Path],
        Argument(help="Price files, or - for messages on standard input.", metavar="FILE..."),
    ],
    flags: SettingFlags,
    reading: ReadFlags,
    pace: Annotated[
        str | None,
        Option(help="The history that passes in a second, such as 1s, 5m or 10d; unset, one bar."),
    ] = None,
    start: Annotated[datetime | None, day_flag(START)] = None,
    positions: PositionsFlag = None,
    preset: PresetFlag = None,
    port: PortFlag = None,
    model: ModelFlag = None,
    history: HistoryFlag = None,
) -> None:
    """Show price files at a chosen pace, or a feed on standard input, on the live page."""
    from tailwatch.cli.live.following import follow
    from tailwatch.cli.live.pacing import play
    from tailwatch.cli.live.session import LiveSession
    from tailwatch.monitor.config.section import bar_seconds
    from tailwatch.monitor.outputs.reports.terminal import note
    from tailwatch.position_file import HeldPositions, read_positions
    from tailwatch.studies.books import known_symbols
    from tailwatch.studies.scenarios import with_periods

    feed = {"preset": preset} if preset else None
    settings = flags.load(port=port, model=model, history=history, feed=feed)
    piped = is_standard_input(files)
    if piped and (pace or start):
        raise TailwatchError("--pace and --start are for files; standard input sets its own pace")
    speed = _speed(pace) if pace else None
    source = None if piped else reading.open(files, settings)
    held = HeldPositions(source.settings if source else settings, [])
    if positions:
        prices = source.last_prices if source else known_symbols(settings)
        held = read_positions(positions, held.settings, prices, reading.options())
    note(*(source.notes if source else ()), *held.notes)
    session = LiveSession(with_periods(held.settings, None if settings.history else source))
    if source is None:
        for change in held.changes:
            session.publish(session.run.position(change))
        session.serve(lambda session: follow(session, message_batches()))
        return
    for each in source.announcements:
        session.publish(session.run.engine.announce(each))
    speed = speed or bar_seconds(held.settings.bars[0])
    rush = start.replace(tzinfo=UTC).timestamp() if start else -math.inf
    session.serve(
        lambda session: play(
            session, source.ticks(), lambda ts: math.inf if ts < rush else speed, held.changes
        )
    )


def _speed(pace: str) -> float:
    from tailwatch.monitor.config.section import seconds

    try:
        speed = seconds(pace)
    except ValueError as error:
        raise TailwatchError(f"--pace: {error}") from None
    if not (isinstance(speed, float) and speed > 0):
        raise TailwatchError("--pace must be more than nothing; write it like 5m")
    return speed
