"""Tests of VaR and ES forecasts against what happened. A loss is positive."""
