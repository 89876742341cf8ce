"""Settings of the connection to Kafka, and of the topics."""

from monitor.config.section import Section


class KafkaSettings(Section):
    """How a worker connects and keeps its state."""
