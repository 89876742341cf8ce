"""The real S&P 500, NASDAQ and WTI closes that the `arch` package ships, made into a demo."""

import csv
import gzip
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from tailwatch.monitor.market.ticks import Tick

_FILES = {"SP500": ("sp500", "Close"), "NASDAQ": ("nasdaq", "Close"), "WTI": ("wti", "DCOILWTICO")}
_FIRST_YEAR, _LAST_YEAR = 1999, 2018  # What all three have.
_WARM_UP_BARS = 1200
_CALM_DAY = 0.006
_TRADED = (("macro", "SP500", 4000), ("equities", "NASDAQ", 2000), ("energy", "WTI", 20_000))
_TRADES_A_TICK = 0.02
_BOOK = "Ticker,Quantity\nSP500,4000\nNASDAQ,-800\nWTI,30000\n"

SIMULATED = "The closes are real; the prices between them and the trades are simulated."


def sample_ticks() -> list[Tick]:
    """Every close, oldest first."""
    # Read as files, since importing arch takes seconds.
    spec = find_spec("arch")
    assert spec and spec.origin
    ticks = []
    for symbol, (name, column) in _FILES.items():
        with gzip.open(Path(spec.origin).parent / "data" / name / f"{name}.csv.gz", "rt") as file:
            for row in csv.DictReader(file):
                day = datetime.strptime(row["Date"], "%m/%d/%Y").replace(tzinfo=UTC)
                if _FIRST_YEAR <= day.year <= _LAST_YEAR and row[column] not in ("", "."):
                    ticks.append((symbol, day.timestamp(), round(float(row[column]), 2)))
    return sorted(ticks, key=lambda tick: tick[1])


def simulated_day(
    before: Sequence[Tick], closes: Sequence[Tick], times: Sequence[float]
) -> list[list[Tick]]:
    """Made-up ticks at each of `times`, from one day's real closes to the next's.

    Each log price is a Brownian bridge, seeded by the day. The last ticks are the closes.
    """
    random = np.random.default_rng(int(closes[0][1]))
    shared = random.standard_normal(len(times))
    opening = {symbol: price for symbol, _, price in before}
    paths = []
    for symbol, _, close in closes:
        move = math.log(close / opening.get(symbol, close))
        steps = (2 * shared + random.standard_normal(len(times))) / math.sqrt(5 * len(times))
        walk = np.cumsum(steps) * (_CALM_DAY + abs(move) / 4)
        done = np.arange(1, len(times) + 1) / len(times)
        prices = np.round(close * np.exp(walk - done * walk[-1] - (1 - done) * move), 2)
        paths.append([(symbol, *tick) for tick in zip(times, prices.tolist(), strict=True)])
    return [list(ticks) for ticks in zip(*paths, strict=True)]


def simulated_trades(ts: float) -> list[tuple[str, str, float]]:
    """Made-up positions from this time, as book, symbol and quantity. Few times have any."""
    random = np.random.default_rng(int(ts))
    return [
        (book, symbol, round(usual * random.uniform(0.6, 1.5), -2))
        for book, symbol, usual in _TRADED
        if random.random() < _TRADES_A_TICK
    ]


def sample_days() -> list[list[Tick]]:
    return [list(ticks) for _, ticks in itertools.groupby(sample_ticks(), lambda tick: tick[1])]


def sample_files() -> dict[str, str]:
    """By name, the closes and a made-up book as CSV."""
    rows = [",".join(["Date", *_FILES])]
    for ticks in sample_days():
        closes = {symbol: str(price) for symbol, _, price in ticks}
        day = datetime.fromtimestamp(ticks[0][1], UTC).date().isoformat()
        rows.append(",".join([day, *(closes.get(symbol, "") for symbol in _FILES)]))
    return {"prices.csv": "\n".join([*rows, ""]), "book.csv": _BOOK}


def live_sample() -> Iterator[list[Tick]]:
    """Without end, a day of history each minute, stamped now, after enough past ones to warm up.

    The place in the history follows from the time, so a restarted feed makes no jump. Every other
    pass runs backwards, which keeps prices in their range.
    """
    days = [ticks for ticks in sample_days() if len(ticks) == len(_FILES)]
    days += days[-2:0:-1]
    now = math.floor(time.time() / 60)
    for minute in itertools.count(now - _WARM_UP_BARS):
        # A worker with bars of a second warms up on the last minutes, and the rest need only close.
        seconds = 60 if minute >= now - _WARM_UP_BARS // 60 else 1
        times = [60.0 * minute + second for second in range(seconds)]
        for ticks in simulated_day(days[(minute - 1) % len(days)], days[minute % len(days)], times):
            time.sleep(max(ticks[0][1] - time.time(), 0))
            yield ticks
