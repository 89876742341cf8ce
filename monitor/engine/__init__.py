"""State machines: events in, events out, with no I/O and no clock."""
