"""What `tailwatch dependence` shows: its tables, its findings in words, its charts."""
