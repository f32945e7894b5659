"""The limits that a file states, told apart from the values that only fill a column."""

import math
from dataclasses import replace
from typing import NamedTuple

from scenarios.network.model import Generator, Source
from scenarios.readers.networks.notes import Notes

_ENDLESS = 1e5
"""From here on, a power or a percentage stands for no limit. So do 999 and 9999."""
_TEMPLATES = (10, 100, 1000)
_AT_SOURCE = "To hold one, set p_min_mw, p_max_mw, q_min_mvar or q_max_mvar under [network.sources]."


class Span(NamedTuple):
    low: float = -math.inf
    high: float = math.inf


def _endless(value: float) -> bool:
    return abs(value) >= _ENDLESS or math.floor(abs(value)) in (999, 9999, 99999)


def span(notes: Notes, label: str, low: float, high: float) -> Span:
    """A range of power in MW or Mvar."""
    if any(_endless(value) and math.isfinite(value) for value in (low, high)):
        notes.add("Power limits such as 999, 9999 or 1e9 are taken as none, for", label)
    found = Span(-math.inf if _endless(low) else low, math.inf if _endless(high) else high)
    if found.low > found.high:
        notes.add(
            "These have a lower power limit above the upper one, so neither is used", label, "Correct it."
        )
        return Span()
    return found


def band(notes: Notes, label: str, low: float, high: float) -> tuple[float | None, float | None]:
    """A bus's voltage band; None where the scenario's holds."""
    remedy = "Those under [limits] hold there."
    if low >= high:
        notes.add("The voltage band of these buses has no width, and is not used", label, remedy)
        return None, None
    if any(math.isfinite(edge) and not 0 < edge < 2 for edge in (low, high)):
        notes.add("Voltage limits such as 0 and 2 pu are taken as not stated, at the buses", label, remedy)
    return low if 0 < low < 2 else None, high if 0 < high < 2 else None


def loading(notes: Notes, label: str, percent: float) -> float | None:
    """A branch's highest loading; None where the scenario's holds."""
    if percent > 0 and not _endless(percent):
        return percent
    if math.isfinite(percent):
        remedy = "That under [limits] holds there."
        notes.add("Loading limits such as 0 or 9999 % are taken as not stated, for", label, remedy)
    return None


def limited_source(
    notes: Notes, label: str, source: Source, p: Span, q: Span, demand_mva: float, *, from_case: bool
) -> Source:
    """A MATPOWER case must give its slack the limits of a power plant, and most copy them from one template.

    Nets that were converted from a case still show that template: P from 0, and one round figure elsewhere.
    """
    template = p.low == 0 and p.high == q.high == -q.low and p.high in _TEMPLATES
    if template and demand_mva > p.high:
        message = "These sources have a template's power limits, below the listed load, so they are not used"
        notes.add(message, label, _AT_SOURCE)
        return source
    if (0, 0) in (p, q):
        notes.add("A range of 0 to 0 is taken as not stated, for the sources", label, _AT_SOURCE)
        p, q = (Span() if given == (0, 0) else given for given in (p, q))
    if p.low == 0 and (template or from_case):
        remedy = "To forbid export, set p_min_mw = 0 under [network.sources]."
        notes.add("A lowest power of 0 is MATPOWER's default, so these sources may export", label, remedy)
        p = Span(high=p.high)
    if from_case and p.low > demand_mva:
        notes.add(
            "The lowest power of these sources is above the listed load, and is not used", label, _AT_SOURCE
        )
        p = Span(high=p.high)
    return replace(source, p_min_mw=p.low, p_max_mw=p.high, q_min_mvar=q.low, q_max_mvar=q.high)


def limited_generator(notes: Notes, label: str, unit: Generator, p: Span, q: Span) -> Generator:
    remedy = "Set its limits under [network.generators]."
    q_mvar = unit.p_mw * unit.q_per_p
    if p.high < 0 or (p.high == 0 and unit.p_mw):
        notes.add("These generators give power although their highest is 0, so it is not used", label, remedy)
        p = Span()
    if q == (0, 0) and q_mvar:
        notes.add("These generators give Q although its range is 0 to 0, so that is not used", label, remedy)
        q = Span()
    if unit.p_mw > p.high + 1e-9 or (unit.vm_pu is None and not q.low - 1e-9 <= q_mvar <= q.high + 1e-9):
        notes.add(
            "The listed power of these generators is beyond their limits, which come first", label, remedy
        )
    return replace(unit, p_min_mw=max(p.low, 0.0), p_max_mw=p.high, q_min_mvar=q.low, q_max_mvar=q.high)
