"""Tailwatch: next-bar value at risk and expected shortfall from a stream of prices."""
