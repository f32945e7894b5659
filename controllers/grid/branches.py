"""Lines and transformers as per-unit pi sections, on 1 MVA and each bus's nominal voltage."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from scenarios.network.model import Branch, Line, Network, Transformer


class Pi(NamedTuple):
    """An ideal transformer at the from end, then a pi section: v_inner = v_from * gain, in squared voltages.

    Admittances and rated currents are those of the section, on its side of the ideal transformer.
    """

    z: complex = 0j
    y_from: complex = 0j
    y_to: complex = 0j
    gain: float = 1.0
    i_from: float = math.inf
    i_to: float = math.inf

    def tapped(self, hv: Any, lv: Any) -> "Pi":
        """A transformer's, with the ratios of its windings times these. Arrays give a section of arrays."""
        y_from, y_to, gain = self.y_from / lv**2, self.y_to / lv**2, self.gain * (lv / hv) ** 2
        return Pi(self.z * lv**2, y_from, y_to, gain, self.i_from * hv / lv, self.i_to + 0 * lv)

    def hanging(self, from_closed: bool, to_closed: bool) -> tuple[complex, complex]:
        """The admittance that each end's bus sees while no power passes through."""
        if from_closed and to_closed:
            return self.y_from * self.gain, self.y_to
        if from_closed:
            return (self.y_from + self.y_to / (1 + self.z * self.y_to)) * self.gain, 0j
        if to_closed:
            return 0j, self.y_to + self.y_from / (1 + self.z * self.y_from)
        return 0j, 0j


def pi_section(network: Network, branch: Branch, rated_a: float) -> Pi:
    """`rated_a` is the rating of a line."""
    from_kv, to_kv = (network.buses[network.bus_index[b]].vn_kv for b in (branch.from_bus, branch.to_bus))
    if isinstance(branch, Line):
        return _line(branch, from_kv, to_kv, rated_a)
    return _transformer(branch, from_kv, to_kv)


def _line(line: Line, from_kv: float, to_kv: float, rated_a: float) -> Pi:
    z = complex(line.r_ohm, line.x_ohm) / from_kv**2
    y = complex(line.g_us, line.b_us) * 1e-6 * from_kv**2 / 2
    current = math.sqrt(3) * rated_a / 1000
    return Pi(z, y, y, 1.0, current * from_kv, current * to_kv)


def _transformer(unit: Transformer, from_kv: float, to_kv: float) -> Pi:
    hv, lv = unit.vn_hv_kv * unit.tap_hv / from_kv, unit.vn_lv_kv * unit.tap_lv / to_kv
    reactance = math.sqrt(max(unit.vk_percent**2 - unit.vkr_percent**2, 0))
    z = complex(unit.vkr_percent, reactance) / 100 / unit.sn_mva * lv**2
    iron_mw, no_load_mva = unit.pfe_kw / 1000, unit.i0_percent / 100 * unit.sn_mva
    magnetising = complex(iron_mw, -math.sqrt(max(no_load_mva**2 - iron_mw**2, 0))) / lv**2
    y = magnetising / (2 + z * magnetising / 2)  # the T equivalent, turned into a pi
    rating = unit.sn_mva * unit.derating
    i_from, i_to = rating * from_kv / unit.vn_hv_kv * hv / lv, rating * to_kv / unit.vn_lv_kv
    return Pi(z + z * z * magnetising / 4, y, y, (lv / hv) ** 2, i_from, i_to)


def in_parallel(sections: Sequence[Pi], reversed_: Sequence[bool]) -> Pi:
    """One section with the same admittance matrix. Its members' ratings are left to `current_shares`."""
    if len(sections) == 1:
        return sections[0]
    gain, series = sections[0].gain, _series(sections)
    y_from = y_to = -sum(series)
    for section, turned in zip(sections, reversed_, strict=True):
        own = ((1 / section.z + section.y_from) * section.gain, 1 / section.z + section.y_to)
        y_from, y_to = y_from + own[turned] / gain, y_to + own[not turned]
    return Pi(1 / sum(series), y_from, y_to, gain)


def current_shares(sections: Sequence[Pi]) -> list[float]:
    """The share of their joint current that each of several sections in parallel carries."""
    if len(sections) <= 1:
        return [1.0] * len(sections)
    series = _series(sections)
    return [abs(y / sum(series)) for y in series]


def _series(sections: Sequence[Pi]) -> list[complex]:
    return [(section.gain / sections[0].gain) ** 0.5 / section.z for section in sections]
