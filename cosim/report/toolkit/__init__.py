"""The one toolkit for pages. All strings given to it are shown as plain text.

page = Page("Losses", [Section("By hour", [Chart("Loss", [Line("AC", stamps, loss_kw)], "kW")])])
page.write(path)
"""

from cosim.report.toolkit.blocks import (
    Block,
    Code,
    Column,
    Facts,
    Heading,
    KeyFigure,
    KeyFigures,
    Notes,
    Notice,
    Status,
    Table,
    Text,
)
from cosim.report.toolkit.charts import Bars, Chart, Limit, Line, Points, Series, Spans
from cosim.report.toolkit.page import Page, Section
from cosim.report.toolkit.style import number

__all__ = [
    "Bars",
    "Block",
    "Chart",
    "Code",
    "Column",
    "Facts",
    "Heading",
    "KeyFigure",
    "KeyFigures",
    "Limit",
    "Line",
    "Notes",
    "Notice",
    "Page",
    "Points",
    "Section",
    "Series",
    "Spans",
    "Status",
    "Table",
    "Text",
    "number",
]
