"""Messages of a live feed, turned into ticks."""
