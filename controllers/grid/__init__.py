"""The per-unit circuit and its radial power flow."""
