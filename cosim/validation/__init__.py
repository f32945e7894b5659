"""Validation: a controller against a suite of cases and requirements."""
