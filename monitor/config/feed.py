"""Settings that describe the messages on the ticks topic."""

from monitor.config.section import Section


class FeedSettings(Section):
    """Where a message keeps its symbol, time and price."""
