"""Lower bounds, and branch and bound until a gap is proved."""
