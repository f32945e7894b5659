"""The one reader for all time series.

`reshaping` and `layout` find the table in the file, `notation` and `stamps` read its dates, `timeline` puts
them on a regular grid, and `reader` fills that grid with the values of a column.
"""

from scenarios.readers.series.model import Series
from scenarios.readers.series.reader import SeriesFile, open_series, read_columns, read_series

__all__ = ["Series", "SeriesFile", "open_series", "read_columns", "read_series"]
