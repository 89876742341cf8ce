"""Settings of groups and books."""

from monitor.config.section import Section


class GroupSettings(Section):
    """Instruments whose tail dependence is watched."""


class BookSettings(Section):
    """Positions whose risk is measured in money."""
