"""The demo: the crisis of 2008, with a firm's books trading through it."""

import itertools
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from tailwatch.cli.live.pacing import play
from tailwatch.cli.live.session import LiveSession
from tailwatch.monitor.config.loading import load_settings, validate
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.instrument.warmup import History, PastPrices
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.market.samples import (
    SIMULATED,
    sample_days,
    simulated_day,
    simulated_trades,
)
from tailwatch.monitor.market.ticks import Tick

SETTINGS = {
    "groups": {
        "us-markets": {"members": ["SP500", "NASDAQ", "WTI"], "drivers": ["SP500"], "every": 5}
    },
    "scenarios": {
        "crash": {"shocks": {"SP500": "-20%", "NASDAQ": "-22%", "WTI": "-10%"}},
        "oil spike": {"shocks": {"SP500": "-3%", "NASDAQ": "-3%", "WTI": "+40%"}},
    },
    "books": {
        "macro": {
            "positions": {"SP500": 4000, "NASDAQ": 1500, "WTI": -10_000},
            "var_limit": 500_000,
        },
        "equities": {"positions": {"NASDAQ": 2000, "SP500": -2500}, "gross_limit": 10_000_000},
        "energy": {"positions": {"WTI": 20_000}, "loss_limit": 250_000},
        "firm": {
            "books": ["macro", "equities", "energy"],
            "drivers": ["SP500"],
            "var_limit": 1_000_000,
            "loss_limit": 900_000,
            "scenario_limit": 3_500_000,
        },
    },
}


def _on(year: int, month: int, day: int) -> float:
    return datetime(year, month, day, tzinfo=UTC).timestamp()


_START, _PLAYED = _on(2004, 1, 1), _on(2008, 3, 1)
_CRISIS, _CALM = _on(2008, 9, 12), _on(2008, 11, 1)
# New York's hours in UTC, with a tick every five minutes.
_HOURS = range(13 * 3600 + 35 * 60, 20 * 3600 + 1, 300)
# From each time on, the history that passes in a second.
_PACE = {-math.inf: 60 * DAY, _CRISIS: 3000, _CALM: 10 * DAY}


def demonstrate(port: int | None) -> None:
    own = load_settings(port=port)
    http = own.http.model_copy(update={"notice": SIMULATED})
    every = list(demo_ticks())
    past, ticks = [x for x in every if x[1] < _PLAYED], [x for x in every if x[1] >= _PLAYED]
    times = sorted({ts for _, ts, _ in ticks if _CRISIS <= ts < _CALM})
    trades = [
        PositionChange(book=book, symbol=symbol, ts=ts, quantity=quantity)
        for ts in times
        for book, symbol, quantity in simulated_trades(ts)
    ]
    session = LiveSession(validate(SETTINGS | {"port": own.port, "http": http}), _history(past))
    session.serve(lambda session: play(session, ticks, _pace, trades))


def demo_ticks() -> Iterator[Tick]:
    for before, closes in itertools.pairwise(sample_days()):
        day = closes[0][1]
        if _CRISIS <= day < _CALM:
            times = [day + seconds for seconds in _HOURS]
            yield from itertools.chain.from_iterable(simulated_day(before, closes, times))
        elif day >= _START:
            yield from ((symbol, day + _HOURS[-1], price) for symbol, _, price in closes)


def _history(ticks: Iterable[Tick]) -> History:
    """The early years warm the models up, far faster than they could be played."""
    closes: dict[str, list[tuple[float, float]]] = {}
    for symbol, ts, price in ticks:
        closes.setdefault(symbol, []).append((ts, price))
    columns = {symbol: np.transpose(rows) for symbol, rows in closes.items()}
    return {symbol: PastPrices(times, prices) for symbol, (times, prices) in columns.items()}


def _pace(ts: float) -> float:
    return _PACE[max(start for start in _PACE if start <= ts)]
