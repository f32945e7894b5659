"""Self-contained HTML pages: the toolkit, the one-line diagram, and the reports on runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.results.run import Run


def write_report(runs: "Run | Sequence[Run]", path: Path | str) -> None:
    """Write the report on one run, or on several side by side, replacing the file at `path`."""
    # Imported late, so that a page which uses only the toolkit does not load pandas.
    from cosim.report.runs.comparison import comparison_page
    from cosim.report.runs.single import run_page

    runs = runs if isinstance(runs, Sequence) else [runs]
    page = run_page(runs[0]) if len(runs) == 1 else comparison_page(runs)
    page.write(Path(path))
