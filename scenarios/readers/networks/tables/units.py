"""The units in which a column may be given, by what it measures."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Unit(NamedTuple):
    factor: float
    times: tuple[str, ...] = ()
    """What else the value must be multiplied by: the row's `length`, or what one of the others stands for."""


Units = Mapping[str, Unit]
"""By their spelling in lower case, without spaces. The first is the one that messages propose."""


def _plain(**factors: float) -> dict[str, Unit]:
    return {name: Unit(factor) for name, factor in factors.items()}


def _prefixed(unit: str) -> dict[str, Unit]:
    return _plain(**{f"k{unit}": 1e-3, f"m{unit}": 1.0, unit: 1e-6})


def _and_per_length(units: Units) -> dict[str, Unit]:
    return {**units} | {
        f"{name}per{length}": Unit(unit.factor / km.factor, (*unit.times, "length"))
        for name, unit in units.items()
        for length, km in KM.items()
    }


NONE: Units = _plain(**{"": 1.0})
KM: Units = _plain(
    km=1, m=1e-3, mi=1.609344, mile=1.609344, miles=1.609344, ft=3.048e-4, feet=3.048e-4, kft=0.3048
)
KV: Units = _plain(kv=1, v=1e-3, volt=1e-3, volts=1e-3)
MW: Units = _prefixed("w") | _plain(kwp=1e-3, mwp=1) | {"pu": Unit(1, ("base_mva",))}
MVAR: Units = _prefixed("var") | {"pu": Unit(1, ("base_mva",))}
MVA: Units = _plain(mva=1) | _prefixed("va")
MWH: Units = _prefixed("wh")
OHM: Units = _and_per_length(_plain(ohm=1, ohms=1, mohm=1e-3, milliohm=1e-3)) | {"pu": Unit(1, ("base_ohm",))}
MICROSIEMENS: Units = _and_per_length(_plain(us=1, ms=1e3, s=1e6)) | {"pu": Unit(1e6, ("base_siemens",))}
CAPACITANCE: Units = _and_per_length(
    {"nf": Unit(2e-3 * math.pi, ("hertz",)), "uf": Unit(2 * math.pi, ("hertz",))}
)
"""To microsiemens."""
AMPERE: Units = _plain(a=1, amp=1, amps=1, ampere=1, ka=1e3) | {
    "mva": Unit(1, ("ampere_per_mva",)),
    "kva": Unit(1e-3, ("ampere_per_mva",)),
}
PERCENT: Units = _plain(percent=1, pct=1, pu=100)
PER_UNIT: Units = _plain(pu=1, percent=0.01, **{"": 1.0})
"""A voltage without a unit is checked to lie near 1."""
DEGREE: Units = _plain(degree=1, degrees=1, deg=1, rad=180 / math.pi)
HERTZ: Units = _plain(hz=1)
POSITION: Units = _plain(**{"": 1.0}, m=1, km=1, deg=1, degree=1)
"""Coordinates only place a bus in the diagram."""
