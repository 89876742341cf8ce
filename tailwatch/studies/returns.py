"""The returns of a set of price files, screened as the engine would and joined by bar."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.config.section import bar_seconds
from tailwatch.monitor.events import moment
from tailwatch.monitor.market.files.source import PriceSource
from tailwatch.monitor.market.screening import Omission, ScreenVerdict, screened_returns
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.backtests.left_out import Cause, LeftOut, describe

_DOUBTFUL = np.log(1.5)
_MOST_NAMED = 6
_CAUSES = {
    ScreenVerdict.SUSPECT: Cause.BAD_PRINT,
    ScreenVerdict.REVERSED: Cause.BAD_PRINT,
    ScreenVerdict.SHIFTED: Cause.SPLIT,
}


@dataclass(frozen=True)
class AlignedReturns:
    """`frame` has a UTC index and a column per symbol, NaN where it has no return for that bar.

    Each return runs from the symbol's own last price, so one market's holiday costs the others
    nothing. `notes` are the source's own, and those on `screening`. `logarithmic` is false if
    any symbol's returns are absolute price changes. `prices` are adjusted for announced events,
    but not screened.
    """

    frame: pd.DataFrame
    bar: str
    notes: tuple[str, ...]
    logarithmic: bool
    prices: pd.DataFrame
    screening: tuple[str, ...]


def aligned_returns(source: PriceSource) -> AlignedReturns:
    """Each symbol's returns under its own `returns`, `screen` and announced events."""
    prices, bar = source.frame(), source.settings.bars[0]
    length = bar_seconds(bar)
    columns, left_out, jumps = {}, [], {}
    for symbol in prices.columns:
        settings = source.settings.instrument(symbol)
        own = prices[symbol].dropna()
        returns, omissions = _returns(own, settings, length)
        columns[symbol] = pd.Series(returns, index=own.index[1:])
        left_out += [
            LeftOut(symbol, bar, moment(each.ts + length), each.move, _CAUSES[each.verdict])
            for each in omissions
        ]
        jumps[symbol] = int((np.abs(returns) > _DOUBTFUL).sum()) * (settings.returns == "log")
    screening = (
        *describe(left_out),
        *_tally(jumps, "Moves by a factor beyond 1.5 kept as real (declare any split in `splits`)"),
    )
    notes = [*source.notes, *screening]
    absolute = [symbol for symbol in columns if source.settings.instrument(symbol).returns != "log"]
    if 0 < len(absolute) < len(columns):
        notes.append(
            f"Returns are price changes for {', '.join(absolute)} and log returns for the rest, "
            "so weights must bring them to one unit."
        )
    frame = pd.DataFrame(columns, index=prices.index).dropna(how="all")
    return AlignedReturns(frame, bar, tuple(notes), not absolute, prices, screening)


def _returns(
    prices: pd.Series, settings: InstrumentSettings, length: int
) -> tuple[Floats, list[Omission]]:
    """The returns, and what was left out of them."""
    values = prices.to_numpy(np.float64)
    if settings.screened:
        times = prices.index.to_numpy("datetime64[us]").astype(np.int64) / 1e6
        return screened_returns(times, values, length)
    return np.diff(values if settings.returns == "absolute" else np.log(values)), []


def _tally(counts: dict[str, int], what: str) -> list[str]:
    worst = sorted((symbol for symbol in counts if counts[symbol]), key=lambda each: -counts[each])
    named = ", ".join(f"{counts[symbol]} of {symbol}" for symbol in worst[:_MOST_NAMED])
    rest = f", and some of {len(worst) - _MOST_NAMED} more" if len(worst) > _MOST_NAMED else ""
    return [f"{what}: {named}{rest}."] if worst else []
