"""A network as it was read, and the steps that all readers share."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.network.inference import prepare
from scenarios.network.model import Generator, Load, Network, Shunt
from scenarios.network.naming import fresh_names, listed
from scenarios.network.validity import Places, at_most, faults
from scenarios.recordings import Recording
from scenarios.settings.profiles import STANDARD_LOADS

UNRATED_MVA = 100_000.0
"""What a transformer without a rating may carry."""


@dataclass(frozen=True)
class OwnProfiles:
    """The profiles that a network brings with it, and when they were recorded."""

    names: frozenset[str]
    year: int
    timezone: str
    recordings: Callable[[Collection[str], Clock], dict[str, Recording]]
    """Those with the given names, on the time axis of a run."""


@dataclass(frozen=True)
class Reading:
    network: Network
    place: str
    notes: tuple[Finding, ...] = ()
    """Every assumption that was made, and all that was left out."""
    barred: Mapping[str, float] = field(default_factory=dict)
    """The phase angle, in degrees, across each branch that must never be closed."""
    profiles: OwnProfiles | None = None
    unscaled_mw: Mapping[str, float] = field(default_factory=dict)
    """The full power of the PV and wind plants that the file holds at another output."""
    storage_profiles: Mapping[str, str] = field(default_factory=dict)
    """The curve that the file gives a battery, by the battery's name."""
    on_load: tuple[str, ...] = ()
    """The tap changers that the file marks as moving under load, but gives no regulator."""

    def at_full_generation(self) -> "Reading":
        units = (
            replace(unit, capacity_mw=self.unscaled_mw.get(unit.name, unit.capacity_mw))
            for unit in self.network.generators
        )
        return replace(self, network=replace(self.network, generators=tuple(units)))

    def with_storage(self, replayed: bool) -> "Reading":
        """A recorded curve need not keep a battery's energy balance, so it is replayed as fixed power."""
        network, curves = self.network, self.storage_profiles
        if not curves:
            return self
        if not replayed:
            message = f"These batteries do not follow their recorded curves: {listed(curves)}"
            remedy = "To replay the curves as fixed power, set network.replay_storage = true."
            return replace(self, notes=(*self.notes, Finding(self.place, message, remedy)))
        fixed = [unit for unit in network.storages if unit.name in curves]
        names = fresh_names([unit.name for unit in fixed], (load.name for load in network.loads))
        loads = (
            Load(name, unit.bus, unit.p_mw, 0.0, curves[unit.name], sheddable_share=0.0)
            for unit, name in zip(fixed, names, strict=True)
        )
        storages = tuple(unit for unit in network.storages if unit.name not in curves)
        network = _turn_negative_loads(replace(network, loads=(*network.loads, *loads), storages=storages))
        note = Finding(
            self.place, f"These batteries replay their recorded curves as fixed power: {listed(curves)}"
        )
        return replace(self, network=network, notes=(*self.notes, note))


def finish(
    network: Network,
    place: str,
    notes: Iterable[Finding] = (),
    findings: Iterable[Finding] = (),
    *,
    infer: bool,
    places: Places | None = None,
    angles_degree: Mapping[str, float] | None = None,
) -> Reading:
    """Refuse a network for its faults and the reader's own `findings`, or make it ready to operate."""
    if problems := [*findings, *faults(network, place, places or {})]:
        raise InputError(*at_most(list(dict.fromkeys(problems)), place))
    network, joined = _join_short_lines(network)
    network, remarks, barred = prepare(_uncharge_couplers(network), angles_degree or {}, infer)
    if joined:
        remarks.append(f"These lines have next to no impedance, and join their buses: {listed(joined)}")
    if exporting := [load.name for load in network.loads if load.p_mw < 0]:
        remarks.append(
            f"Loads with negative power are generators that cannot be curtailed: {listed(exporting)}"
        )
        network = _turn_negative_loads(network)
    return Reading(network, place, (*notes, *(Finding(place, remark) for remark in remarks)), barred)


def _join_short_lines(network: Network) -> tuple[Network, list[str]]:
    """Newton's method cannot reach its tolerance across an impedance that is lost in rounding."""
    lines, joined = [], []
    for line in network.lines:
        vn_kv = network.buses[network.bus_index[line.from_bus]].vn_kv
        if not line.is_coupler and math.hypot(line.r_ohm, line.x_ohm) < min(1e-8 * vn_kv**2, 1e-4):
            joined.append(line.name)
            line = replace(line, r_ohm=0.0, x_ohm=0.0)
        lines.append(line)
    return replace(network, lines=tuple(lines)), joined


def _uncharge_couplers(network: Network) -> Network:
    """A coupler has no admittance of its own, so that of a line without impedance becomes a shunt."""
    charged = [line for line in network.lines if line.is_coupler and (line.b_us or line.g_us)]
    if not charged:
        return network
    shunts = list(network.shunts)
    names = fresh_names([line.name for line in charged], (shunt.name for shunt in shunts))
    for line, name in zip(charged, names, strict=True):
        mva_per_us = network.buses[network.bus_index[line.from_bus]].vn_kv ** 2 * 1e-6
        shunts.append(Shunt(name, line.from_bus, line.g_us * mva_per_us, -line.b_us * mva_per_us))
    lines = tuple(replace(line, b_us=0.0, g_us=0.0) if line.is_coupler else line for line in network.lines)
    return replace(network, lines=lines, shunts=tuple(shunts))


def _turn_negative_loads(network: Network) -> Network:
    """Shedding one would earn money."""
    turned = [load for load in network.loads if load.p_mw < 0]
    names = fresh_names([load.name for load in turned], (unit.name for unit in network.generators))
    units = (
        Generator(
            name, x.bus, -x.p_mw, "other", _steady(x.profile), -x.p_mw, x.q_mvar / x.p_mw, curtailable=False
        )
        for x, name in zip(turned, names, strict=True)
    )
    loads = tuple(load for load in network.loads if load.p_mw >= 0)
    return replace(network, loads=loads, generators=(*network.generators, *units))


def _steady(profile: str) -> str:
    """A class of demand says nothing about generation, but a recorded curve does."""
    return "constant" if profile in STANDARD_LOADS else profile
