"""Self-contained HTML reports: a package for each, on a shared `page`, `exhibit` and `theme`."""
