"""When the wall clock may move an idle instrument's event time on."""

import math

from monitor.engine.instrument import Instrument

# A feed further behind than this is history being loaded, not a market.
_LONGEST_DELAY = 3600.0
_HISTORY_PAUSE = 5.0
# Room for a tick that is slower on its way to Kafka than the one before it.
_SLACK = 1.0


def event_time(instrument: Instrument, now: float) -> float | None:
    """The time to advance the instrument to, if that would close a bar or raise an alert.

    Its clock runs on from its last tick, so a feed that is always 15 minutes late loses nothing,
    and no other symbol's clock matters.
    """
    idle = now - instrument.received
    if idle < _SLACK:
        return None
    closes_at = instrument.closes_at()
    if instrument.received - instrument.newest > _LONGEST_DELAY:
        return closes_at if idle > _HISTORY_PAUSE and closes_at <= now else None
    reached = instrument.newest + idle - _SLACK
    quiet_at = instrument.quiet_at() if idle > instrument.patience() else math.inf
    return reached if reached >= min(closes_at, quiet_at) else None
