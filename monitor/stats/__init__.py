"""Mathematics on arrays. A loss is positive: minus the return if long, the return if short."""
