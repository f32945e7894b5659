"""Operator training: a person in the controller's seat, in the browser."""
