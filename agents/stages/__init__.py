"""The stages: what is done with the records of one partition of each input topic."""
