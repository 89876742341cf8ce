"""What `tailwatch backtest` shows: its tables, its charts and its verdict."""
