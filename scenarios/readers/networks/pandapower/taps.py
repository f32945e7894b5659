"""Tap changers: the ratio at each position, as pandapower computes it, and the changer that can move."""

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from scenarios.network.model import Bus, TapChanger, Transformer
from scenarios.readers.networks.pandapower.frames import Row, key_of
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.pandapower.regulators import Regulators

_TABLE = "trafo_characteristic_table"
_KINDS = ("Ratio", "Symmetrical", "Ideal")
_MOST_POSITIONS = 200
_WIDEST_PERCENT = 80


def characteristic(net: Net, row: Row) -> Row | None:
    """The row of `trafo_characteristic_table` that replaces the transformer's own data at this tap."""
    if not row.flag("tap_dependency_table", False):
        return None
    tabled = net.characteristic(_TABLE, row.key("id_characteristic_table"), row.key("tap_pos"))
    if tabled is None:
        message = f"{_TABLE} has no row for the tap position of '{row.label}'"
        row.object_to(message, "Add one, or set tap_dependency_table to False.")
    return tabled


@dataclass(frozen=True)
class Tap:
    """The columns of a transformer that start with `prefix`, which is tap or tap2."""

    net: Net
    row: Row
    prefix: str
    windings: tuple[str, ...]

    def number(self, column: str, default: float) -> float:
        return self.row.number(f"{self.prefix}_{column}", default)

    def has(self, *columns: str) -> bool:
        return all(self.row.get(f"{self.prefix}_{column}") is not None for column in columns)

    @property
    def side(self) -> str:
        side = self.row.text(f"{self.prefix}_side")
        return side if side in self.windings else ""

    @property
    def tabled(self) -> bool:
        return self.prefix == "tap" and self.row.flag("tap_dependency_table", False)

    @property
    def kind(self) -> str:
        """Before pandapower 3 there was no type: every tap acted, and only two windings had a flag."""
        if kind := self.row.text(column := f"{self.prefix}_changer_type"):
            return kind
        if self.has("phase_shifter"):
            return "Ideal" if self.row.flag(f"{self.prefix}_phase_shifter", False) else "Ratio"
        if self.net.before_version_3 or column not in self.net.columns[self.row.table]:
            return "Ratio" if self.number("step_percent", 0) else "Ideal"
        return ""

    @property
    def acts(self) -> bool:
        return bool(self.side) and (self.tabled or (self.kind in _KINDS and self.has("neutral")))

    @property
    def position(self) -> float:
        return self.number("pos", self.number("neutral", 0))

    def listed_ratio(self) -> complex:
        """What the tap multiplies its winding's voltage by."""
        self.row.seen.update(
            f"{self.prefix}_{part}" for part in ("step_percent", "step_degree", "changer_type")
        )
        position = self.position
        if self.acts:
            return self.ratio(position) or 0
        if self.tabled or position != self.number("neutral", position):
            message = (
                "These taps are off neutral but lack a tap_changer_type or tap_side, and so have no effect"
            )
            remedy = "Give both in the net, or set tap_hv under [network.transformers]."
            self.net.draft.note(message, self.row.label, remedy)
        return 1

    def ratio(self, position: float) -> complex | None:
        """None if its table lacks the position."""
        if self.tabled:
            found = self.net.characteristic(_TABLE, self.row.key("id_characteristic_table"), key_of(position))
            if found is None:
                return None
            return cmath.rect(found.positive("voltage_ratio", 1), _radians(found.number("angle_deg", 0)))
        if not (steps := position - self.number("neutral", 0)):
            return 1
        change, degree = steps * self.number("step_percent", 0) / 100, self.number("step_degree", 0)
        if self.kind == "Ideal":
            angle = _radians(steps * degree) if degree else 2 * math.asin(max(-1, min(change / 2, 1)))
            return cmath.rect(1, angle)
        return 1 + change * cmath.rect(1, _radians(degree))


def _radians(degree: float) -> float:
    """An infinite angle becomes NaN, which is then reported like any other bad value."""
    return math.radians(degree % 360)


def tapped(unit: Transformer, side: str, ratio: complex) -> Transformer:
    size, degree = math.hypot(ratio.real, ratio.imag), math.degrees(math.atan2(ratio.imag, ratio.real))
    if side == "hv":
        return replace(unit, tap_hv=unit.tap_hv * size, shift_degree=unit.shift_degree + degree)
    return replace(unit, tap_lv=unit.tap_lv * size, shift_degree=unit.shift_degree - degree)


def add_changer(
    tap: Tap,
    at_ratio: Callable[[complex], Transformer],
    handle: int,
    buses: Mapping[str, Bus],
    regulators: Regulators,
) -> None:
    """A changer for the transformer with this `handle`, if its tap has a range that alters the voltage.

    A tap that pandapower ignores for want of a type gets one too, at neutral, so that keys can put it to use.
    """
    if not (tap.side and tap.has("min", "max")) or (found := _changer(tap, at_ratio)) is None:
        return
    changer, exact = found
    draft, row = tap.net.draft, tap.row
    if tap.acts and (regulator := regulators.take(row, buses, abs(changer.step_percent))):
        bus = None if regulator.bus == at_ratio(1).to_bus else regulator.bus
        changer = replace(changer, vm_min_pu=regulator.vm_min_pu, vm_max_pu=regulator.vm_max_pu, bus=bus)
        message = f"A local regulator moves the taps of these, with a delay of {changer.delay_seconds:g} s"
        draft.note(message, row.label, "Set delay_seconds under [network.tap_changers].")
    else:
        remedy = (
            "Under [network.tap_changers], set commanded = true, or a dead band: vm_min_pu and vm_max_pu."
        )
        draft.note("The taps of these transformers move only if the scenario says so", row.label, remedy)
        if any(row.get(column) in (True, "1") for column in ("oltc", "autoTap")):
            draft.on_load.append(handle)
    if not exact:
        message = "Away from their listed position, these taps keep its angle and impedance, in equal steps"
        draft.note(message, row.label)
    draft.add("tap_changers", changer, "", row.where, handle)


def _changer(tap: Tap, at_ratio: Callable[[complex], Transformer]) -> tuple[TapChanger, bool] | None:
    """Also whether equal steps of the ratio are all that the tap does."""
    listed = tap.position if tap.acts else tap.number("neutral", 0)
    ends = tap.number("min", 0), tap.number("max", 0)
    low, high = min(*ends, listed), max(*ends, listed)
    if not -_MOST_POSITIONS <= low <= high - 1 < _MOST_POSITIONS:
        return None
    ratios = [ratio for at in (low, listed, high) if (ratio := tap.ratio(at))]
    if len(ratios) < 3:
        return None
    first, present, last = map(at_ratio, ratios)
    side: Literal["hv", "lv"] = "hv" if abs(last.tap_hv - first.tap_hv) > 1e-9 else "lv"
    start, now, end = (getattr(unit, f"tap_{side}") for unit in (first, present, last))
    if not 1e-7 < 100 * abs(end - start) < _WIDEST_PERCENT:
        return None
    step = (end - start) / (high - low)
    straight = abs(start + step * (listed - low) - now) < 1e-9
    exact = straight and abs(last.shift_degree - first.shift_degree) < 1e-9 and not tap.tabled
    return TapChanger("", round(100 * step, 10), round(low), round(high), round(listed), side), exact
