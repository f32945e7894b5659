"""Decisions: the controller contract, the optimiser and the built-in controllers."""
