"""From a stream of returns to VaR and ES for the next bar."""
