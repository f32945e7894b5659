"""The one reader for all time series.

`reshaping`, `layout` and `headings` find the table in the file. `notation`, `dates` and `stamps` read its
times, or `undated` supplies them, and `timeline` puts them on a regular grid. `reader` fills that grid with
the values of a column, through `gridding` and `registers`.
"""

from scenarios.readers.series.model import Series
from scenarios.readers.series.reader import SeriesFile, SeriesFiles, column_names, open_series, read_series

__all__ = ["Series", "SeriesFile", "SeriesFiles", "column_names", "open_series", "read_series"]
