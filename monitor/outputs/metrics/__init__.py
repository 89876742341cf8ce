"""The Prometheus metrics: tables of families, and the collector that reads them."""
