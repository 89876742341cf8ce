"""What `tailwatch stress` shows: its tables, its findings in words, its charts."""
