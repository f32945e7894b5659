"""Fitting the forecast-error model to a recorded forecast and its outcome."""
