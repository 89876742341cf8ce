"""How the tails of several series move together."""
