"""The stated limits on input: far above real use, and checked before the work they would cause."""

from scenarios.errors import Finding, InputError

MAX_FILE_BYTES = 100_000_000
MAX_WIDE_BYTES = 400_000_000
"""A text table of 30 columns or more, which is not held cell by cell."""
MAX_SCENARIO_BYTES = 2_000_000
MAX_CASE_BYTES = 15_000_000
"""A MATPOWER file. One of 20,000 buses has about a third of that."""
MAX_UNPACKED_BYTES = 200_000_000
"""All parts of a workbook together."""
MAX_PACKING_RATIO = 200
"""Unpacked over packed size of a large workbook. Real ones stay below 30."""
MAX_WORKBOOK_PARTS = 5_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 20_000_000
MAX_SERIES_STEPS = 5_000_000
"""Steps from the first stamp of a series to its last, gaps included."""
MAX_BUSES = 20_000
MAX_STEPS = 600_000
"""Plant steps in one run: more than a year of minutes."""
MAX_NESTING = 50
"""Depth of brackets in JSON, TOML and MATPOWER expressions."""


def check_limit(place: str, count: float, limit: int, what: str, remedy: str = "") -> None:
    """Refuse `count` of `what` (a plural, such as "buses") if that is more than `limit`."""
    if count > limit:
        raise InputError(Finding(place, f"It has more than the limit of {limit:,} {what}", remedy))
