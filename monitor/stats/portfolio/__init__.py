"""The risk of several positions together, in money."""
