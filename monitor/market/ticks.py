"""What a feed can say, once decoded. Times are seconds since 1970, UTC."""

from dataclasses import dataclass
from typing import Literal, get_args

MAX_SYMBOL_LENGTH = 64

# Symbol, time and price. A plain tuple, because one is made for every message.
Tick = tuple[str, float, float]

RejectionCode = Literal[
    "malformed",
    "too_large",
    "bad_symbol",
    "bad_time",
    "bad_price",
    "bad_quote",
    "future",
    "late",
    "suspect_price",
    "too_many_symbols",
    "internal_error",
]
REJECTION_CODES: tuple[RejectionCode, ...] = get_args(RejectionCode)


@dataclass(frozen=True, slots=True)
class Split:
    """From `ts` on, each share has become `ratio` shares: 4 for 4-for-1, 0.01 for 1-for-100."""

    symbol: str
    ts: float
    ratio: float


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a message, or one tick in it, cannot be used."""

    code: RejectionCode
    reason: str
    symbol: str | None = None
