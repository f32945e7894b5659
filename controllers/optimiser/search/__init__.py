"""The search over radial switch states."""
