"""Ticks, bars, calendars, price screening and price files."""
