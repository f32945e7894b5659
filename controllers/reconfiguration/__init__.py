"""The best radial state for one snapshot."""
