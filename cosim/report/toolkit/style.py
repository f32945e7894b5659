"""The house style: colours, line patterns and the way numbers are written."""

import math
from typing import Literal

Tone = Literal["neutral", "good", "warning", "bad"]

# Okabe and Ito's colour-blind-safe set, without the yellow, which is too faint for a line on white.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#4D4D4D")
DASHES = ("solid", "dash", "dot", "dashdot")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross")
INK, MUTED, RULE, ALARM = "#1c2430", "#5b6675", "#e3e7ec", "#b3261e"
FONT = 'system-ui, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'


def number(value: float | None, decimals: int | None = None) -> str:
    """A number for reading: four significant digits unless `decimals` is given, and a dash for none."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if decimals is not None:
        text = f"{value:z,.{decimals}f}"
    else:
        text = f"{value:,.0f}" if abs(value) >= 999.95 else f"{value:z.4g}"
    return text.replace("-", "−")
