"""The risk library. It knows nothing of Kafka."""
