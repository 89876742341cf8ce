"""What `tailwatch analyze` shows: its tables, its findings in words, its charts."""
