"""The live page, its JSON API, and the recent events that they show."""
