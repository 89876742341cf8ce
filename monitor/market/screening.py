"""Telling a bad print or a split from a crash. When in doubt it is a crash."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from tailwatch.monitor.state import State
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.seasonality import SHORTEST_NIGHT

# Prices within this share of a common anchor can never be a jump apart.
CALM_BAND = 0.15
# Prints for which a jump can be undone.
MEMORY = 4

JUMP = math.log(1.4)
_ABSURD = math.log(9.2)
_WORST_NIGHT = math.log(50)  # Failed banks and drugs have opened 90% down, and more.
_RARE_CRASH = math.log(2.5)
_NEAR = 0.08
_BACK = 0.1  # The share of a jump that may remain for it to count as undone.

_SURPRISE = 8.0  # The volatilities in a jump that comes out of the blue.
# Under Student's t with 3 degrees of freedom, and one unannounced split in 20,000 days, a split is
# the likelier cause of a jump that is 12 times what it leaves unexplained. Real falls of a third
# are common, so 3-for-2 needs more.
_EVIDENCE = {1.5: 24.0} | dict.fromkeys((2, 3, 4, 5, 6, 7, 8), 12.0)
_UNKNOWN_VOLATILITY = 0.02
_TRADING_DAY = 8 * 3600


class ScreenVerdict(Enum):
    ORDINARY = "ordinary"
    JUMP = "a jump that is taken as real"
    SUSPECT = "set aside until the next print"
    SHIFTED = "a second print at a suspect level, which is most likely another unit"
    REVERSED = "back where it was: the jump before it was most likely a bad print"


@dataclass(frozen=True, slots=True)
class Finding:
    """`left_out`: the model should not learn from this jump, at least until the next print.

    `was_split` is the last word on the print before, if that jump might have been a split.
    """

    verdict: ScreenVerdict
    might_be: str | None = None
    left_out: bool = False
    was_split: bool | None = None


_ORDINARY = Finding(ScreenVerdict.ORDINARY)


class Backdrop(NamedTuple):
    """The recent returns of bars of `length`, and the seconds since the last accepted print."""

    returns: Sequence[float]
    length: float
    elapsed: float

    @property
    def after_break(self) -> bool:
        return self.elapsed >= SHORTEST_NIGHT

    def is_calm(self) -> bool:
        """Whether the last three bars were ordinary beside the 20 before them."""
        earlier = self.returns[-23:-3]
        usual = _size(earlier) if len(earlier) else _UNKNOWN_VOLATILITY
        return all(abs(value) < _calm(usual) for value in self.returns[-3:])

    def volatility(self) -> float:
        """Over the time elapsed, at the rate of the last 20 bars, or the last 5 if wilder."""
        if not len(self.returns):
            return _UNKNOWN_VOLATILITY
        per_bar = max(_size(self.returns[-20:]), _size(self.returns[-5:]))
        return per_bar * math.sqrt(max(min(self.elapsed, _TRADING_DAY) / self.length, 1))


class ScreenState(State, gc=False):
    suspect: float | None = None
    before_jump: float | None = None
    age: int = 0  # Prints since either of those was set.
    flips: bool = False  # This feed has shown a halving or doubling that was no trade.
    doubted_at: float | None = None  # The time of the last suspect print or jump.
    undoable: bool = True  # The jump came out of the blue, so a return means that it was bad.
    calm: float | None = None  # The jump was a split if the next move is smaller than this.


class Screen:
    """Judges each print against the last accepted one."""

    def __init__(self, state: ScreenState | None = None) -> None:
        self.state = state or ScreenState()

    @property
    def at_rest(self) -> bool:
        """Whether an ordinary print would leave the screen as it is."""
        return self.state.suspect is None and self.state.before_jump is None

    def judge(self, ts: float, price: float, last: float, backdrop: Backdrop) -> Finding:
        state, move = self.state, math.log(price / last)
        if self.at_rest:
            if not is_jump(move):
                return _ORDINARY
        elif ts == state.doubted_at and price == (state.suspect or last):  # Sent twice.
            return Finding(ScreenVerdict.SUSPECT, explanation(move)) if state.suspect else _ORDINARY
        state.age += not self.at_rest
        if self._undoes_jump(price, move):
            state.flips = state.flips or _near(move, 2)
            self.forget()
            return Finding(ScreenVerdict.REVERSED)
        if state.age >= MEMORY:
            state.before_jump = None
        suspect, state.suspect = state.suspect, None
        if not is_jump(move):
            return Finding(ScreenVerdict.ORDINARY, was_split=self._settle(move))
        seconded = suspect is not None and (suspect < last) == (price < last)
        # The very same price again may be a stale copy, but a crash cannot wait for that to end.
        stale = price == suspect and state.age < MEMORY and (state.flips or move > 0)
        if (stale or not seconded) and self._is_artefact(move, backdrop):
            state.age = state.age if stale or state.before_jump else 0
            state.suspect, state.doubted_at = price, ts
            return Finding(ScreenVerdict.SUSPECT, explanation(move))
        return self._accept(ts, price, last, suspect if seconded else None, backdrop)

    def forget(self) -> None:
        """The prices that it remembers are in a unit that is gone."""
        self.state.suspect = self.state.before_jump = self.state.calm = None

    def _undoes_jump(self, price: float, move: float) -> bool:
        before = self.state.before_jump
        if before is None or not (self.state.undoable and is_jump(move)):
            return False
        return abs(math.log(price / before)) < _BACK * abs(move)

    def _is_artefact(self, move: float, backdrop: Backdrop) -> bool:
        """Whether a lone print like this is surely no trade."""
        if self.state.flips and _near(move, 2):
            return True
        return is_absurd(move, backdrop.volatility(), backdrop.after_break)

    def _settle(self, move: float) -> bool | None:
        """Whether the jump just before this move was a split, if it might have been."""
        calm, self.state.calm = self.state.calm, None
        return None if calm is None else abs(move) < calm

    def _accept(
        self, ts: float, price: float, last: float, suspect: float | None, backdrop: Backdrop
    ) -> Finding:
        """Take a jump, whose first print was `suspect` if that was set aside."""
        state, move, volatility = self.state, math.log(price / last), backdrop.volatility()
        was_split, might_be = self._settle(move), explanation(move)
        state.before_jump, state.age, state.doubted_at = last, 0, ts
        state.undoable = abs(move) > min(_ABSURD, _SURPRISE * volatility)
        if _fits_a_split(math.log((suspect or price) / last), backdrop):
            state.calm = _calm(volatility)
        if suspect and self._settle(math.log(price / suspect)):
            return Finding(ScreenVerdict.SHIFTED, might_be, True, was_split)
        left_out = state.calm is not None and abs(move) > _RARE_CRASH
        return Finding(ScreenVerdict.JUMP, might_be, left_out, was_split)


def is_jump(move: float) -> bool:
    """Whether a log return is too large to be ordinary."""
    return abs(move) >= JUMP


def is_absurd(move: float, volatility: float, after_break: bool) -> bool:
    """Whether a lone price, this log return from the last, is surely no trade."""
    least = _WORST_NIGHT if move < 0 and after_break else _ABSURD
    return abs(move) > max(least, _SURPRISE * volatility)


def _size(returns: Sequence[float]) -> float:
    return math.hypot(*returns) / math.sqrt(len(returns))


def _calm(volatility: float) -> float:
    """The largest move that is no shock."""
    return min(4 * volatility + 0.01, JUMP)


def _fits_a_split(move: float, backdrop: Backdrop) -> bool:
    """Beyond a factor of 9.2 any ratio will do, at any time: units change as well as shares."""
    volatility = backdrop.volatility()
    if not backdrop.is_calm():
        return False
    if abs(move) > _ABSURD:
        return abs(move) > _EVIDENCE[2] * volatility
    return backdrop.after_break and any(
        abs(move) > evidence * math.hypot(volatility, _gap(move, ratio))
        for ratio, evidence in _EVIDENCE.items()
    )


def _gap(move: float, factor: float) -> float:
    return abs(abs(move) - math.log(factor))


def _near(move: float, factor: float) -> bool:
    return _gap(move, factor) < _NEAR


def explanation(move: float) -> str:
    """What a jump by this log return might be, if it is not real."""
    factor = min((*_EVIDENCE, 10, 20, 25, 50, 100, 1000), key=lambda n: _gap(move, n))
    if not _near(move, factor):
        return "a bad print"
    new, old = (3, 2) if factor == 1.5 else (factor, 1)
    split = f"a {new}-for-{old} split" if move < 0 else f"a {old}-for-{new} reverse split"
    unit = ", a change of unit" if factor in (10, 100, 1000) else ""
    return f"{split}{unit} or a bad print"


class Omission(NamedTuple):
    """A price at `ts` that made no return, its log `move`, and the `verdict` that it was given."""

    ts: float
    move: float
    verdict: ScreenVerdict


def screened_returns(times: Floats, prices: Floats, length: float) -> tuple[Floats, list[Omission]]:
    """Log returns between positive closes, and those left out, which are NaN among them.

    The returns are one fewer than `prices`. After a bad print, they start from the last good one.
    """
    returns = np.fromiter(map(math.log, (prices[1:] / prices[:-1]).tolist()), float)
    if (np.abs(returns) < JUMP).all():
        return returns, []
    returns[:] = np.nan
    omitted: dict[int, Omission] = {}
    screen, kept = Screen(), list[float]()
    at = before = 0  # The places of the last accepted price, and of the one before the last jump.
    ts, price, learned = times.tolist(), prices.tolist(), 0

    def omit(place: int, since: int, verdict: ScreenVerdict) -> None:
        omitted[place] = Omission(ts[place], math.log(price[place] / price[since]), verdict)
        returns[place - 1] = np.nan

    for now in range(1, len(price)):
        backdrop = Backdrop(kept, length, ts[now] - ts[at])
        finding = screen.judge(ts[now], price[now], price[at], backdrop)
        if finding.was_split is not None:
            del kept[learned:]
            if finding.was_split:
                omit(at, before, ScreenVerdict.SHIFTED)
            else:
                omitted.pop(at, None)
                kept.append(math.log(price[at] / price[before]))
                returns[at - 1] = kept[-1]
        if finding.verdict is ScreenVerdict.SUSPECT:
            omit(now, at, ScreenVerdict.SUSPECT)
            continue
        if finding.verdict is ScreenVerdict.REVERSED:
            for place in range(before + 1, now):
                omit(place, before, ScreenVerdict.REVERSED)
            at, kept = before, kept[:learned]
        elif finding.verdict is not ScreenVerdict.ORDINARY:
            before, learned = at, len(kept)
        if finding.left_out:
            omit(now, at, ScreenVerdict.SHIFTED)
        else:
            kept.append(math.log(price[now] / price[at]))
            returns[now - 1] = kept[-1]
        at = now
    return returns, sorted(omitted.values())
