"""The field on SimPy: switchgear, protection and events."""
