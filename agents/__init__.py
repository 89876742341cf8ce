"""The Kafka runtime: it feeds the engine from topics, and keeps its state safe."""
