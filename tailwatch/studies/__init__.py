"""Studies that read files or start processes."""
