"""Searches for a scenario in which a controller fails and the oracle does not, and shrinks it."""
