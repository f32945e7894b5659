"""One figure for a run, between doing nothing and a reference controller on the same seed."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from cosim.results.columns import COST_PARTS
from scenarios.settings.file import Settings

Kpis = Mapping[str, float]
Standing = Literal["below passive", "above oracle", ""]

_TIE = 1e-4


class Placing(NamedTuple):
    """`unclipped` is NaN if the reference gains nothing on `passive`. There is a `standing` even then."""

    unclipped: float
    standing: Standing

    @property
    def score(self) -> float:
        return _clipped(self.unclipped)


def charges(kpis: Kpis, settings: Settings) -> dict[str, float]:
    """The parts of the priced cost. A run of an earlier release is charged for the KPIs that it has."""
    prices, costs = settings.score, settings.costs

    def breach(price: float, minutes: str, depth: str, step: float) -> float:
        return price * (kpis.get(minutes, 0) + kpis.get(depth, 0) / step)

    unsettled = costs.shedding_per_mwh / 10 if prices.unsettled_per_mwh is None else prices.unsettled_per_mwh
    return {
        "total_cost": kpis["total_cost"],
        "balance": settings.control.balance_weight * kpis["transformer_balance"],
        "voltage": breach(
            prices.voltage_per_bus_minute,
            "voltage_violation_bus_minutes",
            "voltage_excess_pu_minutes",
            prices.voltage_depth_pu,
        ),
        "overload": breach(
            prices.overload_per_branch_minute,
            "overload_branch_minutes",
            "overload_excess_percent_minutes",
            prices.overload_depth_percent,
        ),
        "exchange": breach(
            prices.exchange_per_minute,
            "exchange_violation_minutes",
            "exchange_excess_mw_minutes",
            prices.exchange_depth_mw,
        ),
        "left_owing": unsettled * (kpis.get("storage_deficit_kwh", 0) + kpis.get("advanced_kwh", 0)) / 1000
        + costs.switch_operation * kpis.get("switches_off_normal", 0),
    }


def priced_cost(kpis: Kpis, settings: Settings) -> float:
    """The total cost, the balance term, and prices on violations and on what is left owing at the end."""
    return sum(charges(kpis, settings).values())


def gross_cost(kpis: Kpis, settings: Settings) -> float:
    """The priced cost with earnings counted as costs: a measure of size that exports cannot bring to 0."""
    running = sum(abs(kpis.get(part, 0)) for part in (*COST_PARTS, "energy_cost"))
    return priced_cost(kpis, settings) - kpis["total_cost"] + running


def placing(own: Kpis, passive: Kpis, reference: Kpis, settings: Settings) -> Placing:
    """Where a run stands, on the scenario's `score.scale`."""
    cost, idle, best = (priced_cost(kpis, settings) for kpis in (own, passive, reference))
    points, tie = _linear(cost, idle, best), _TIE * abs(idle)
    if settings.score.scale == "ratio" and 0 < points < 100 and (size := gross_cost(reference, settings)):
        points *= size / (size + cost - best)
    if cost > idle + tie:
        return Placing(points, "below passive")
    return Placing(points, "above oracle" if cost < min(best, idle) - _TIE * abs(best) else "")


def score(own: float, passive: float, reference: float) -> float:
    """From priced costs: 0 at `passive` or worse, 100 at `reference` or better, NaN if that gains nothing."""
    return _clipped(_linear(own, passive, reference))


def _linear(own: float, passive: float, reference: float) -> float:
    if passive - reference <= _TIE * abs(passive):
        return math.nan
    return 100 * (passive - own) / (passive - reference)


def _clipped(points: float) -> float:
    return points if math.isnan(points) else min(max(points, 0.0), 100.0)
