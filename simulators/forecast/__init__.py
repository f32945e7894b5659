"""The true load and generation, and their forecasts."""
