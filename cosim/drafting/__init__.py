"""Writes a validation suite for a scenario: finds where its limits bind, and its worst outages."""
