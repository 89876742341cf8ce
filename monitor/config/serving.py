"""Settings of the HTTP server and the metrics."""

from monitor.config.section import Section


class HttpSettings(Section):
    """Who may reach the page, the API and the metrics."""


class MetricsSettings(Section):
    """How many series are exported."""
