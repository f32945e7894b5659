"""Forecast-error studies: many runs on a Dask cluster, and what they say together."""
