"""Extreme-value estimators for one series."""
