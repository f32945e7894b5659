"""The network model and its topology."""
