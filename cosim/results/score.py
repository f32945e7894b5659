"""One figure for a run, between doing nothing and a reference controller on the same seed."""

import math
from collections.abc import Mapping

from scenarios.settings.file import Settings

_TIE = 1e-4


def priced_cost(kpis: Mapping[str, float], settings: Settings) -> float:
    """The total cost, with the balance term that the controllers follow and a price on violations."""
    return (
        kpis["total_cost"]
        + settings.control.balance_weight * kpis["transformer_balance"]
        + settings.score.voltage_per_bus_minute * kpis["voltage_violation_bus_minutes"]
        + settings.score.overload_per_branch_minute * kpis["overload_branch_minutes"]
        + settings.score.exchange_per_minute * kpis.get("exchange_violation_minutes", 0)
    )


def score(own: float, passive: float, reference: float) -> float:
    """From priced costs: 0 at `passive` or worse, 100 at `reference` or better, NaN if that gains nothing."""
    if passive - reference <= _TIE * abs(passive):
        return math.nan
    return min(max(100 * (passive - own) / (passive - reference), 0.0), 100.0)
