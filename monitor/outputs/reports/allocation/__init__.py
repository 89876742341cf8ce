"""What `tailwatch allocate` shows: the weights, their rivals and the frontier."""
