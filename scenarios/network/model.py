"""The one network model: balanced three-phase elements in physical units, referring to each other by name.

Names are unique within a kind; lines and transformers share one name space as *branches*. Every array
in the project that runs over a kind of element follows the order of its tuple in `Network`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, get_args

from scenarios.network.assets import Asset, Assets, Bank, Injector
from scenarios.network.assets import Svc as Svc

KW_PER_CUSTOMER = 2.0


@dataclass(frozen=True)
class Bus:
    """Without a band of its own, it has the scenario's."""

    name: str
    vn_kv: float
    x: float | None = None
    y: float | None = None
    vm_min_pu: float | None = None
    vm_max_pu: float | None = None


@dataclass(frozen=True)
class Source:
    """A connection to the upstream grid at a fixed voltage. Positive power is import."""

    name: str
    bus: str
    vm_pu: float = 1.0
    p_min_mw: float = -math.inf
    p_max_mw: float = math.inf
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf

    @property
    def limited(self) -> bool:
        return any(map(math.isfinite, (self.p_min_mw, self.p_max_mw, self.q_min_mvar, self.q_max_mvar)))


@dataclass(frozen=True)
class Line:
    """A pi section, with totals over its length. Without impedance it is a bus coupler.

    Unless `indicator` says otherwise, it has a fault indicator if it has a switch that can be operated.
    """

    name: str
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    max_i_a: float = math.inf
    b_us: float = 0.0
    g_us: float = 0.0
    max_loading_percent: float | None = None
    indicator: bool | None = None

    @property
    def is_coupler(self) -> bool:
        return self.r_ohm == 0 and self.x_ohm == 0


@dataclass(frozen=True)
class Transformer:
    """A two-winding transformer (T equivalent); `from_bus` is the high-voltage side.

    `tap_hv` and `tap_lv` multiply the rated voltage of their winding, with any tap changer at its listed
    position. Transformers with the same `substation` should share load evenly; those without one stay out of
    the balance index.
    """

    name: str
    from_bus: str
    to_bus: str
    sn_mva: float
    vn_hv_kv: float
    vn_lv_kv: float
    vk_percent: float
    vkr_percent: float
    pfe_kw: float = 0.0
    i0_percent: float = 0.0
    shift_degree: float = 0.0
    tap_hv: float = 1.0
    tap_lv: float = 1.0
    derating: float = 1.0
    substation: str | None = None
    max_loading_percent: float | None = None


Branch = Line | Transformer


@dataclass(frozen=True)
class TapChanger:
    """An on-load tap changer, which has the name of its transformer.

    Each position above the listed one adds `step_percent` of the rated voltage to the winding on its `side`.
    With a dead band, a local regulator moves it one position whenever the voltage at `bus` (by default the
    low-voltage one) has been outside for `delay_seconds`. If `commanded`, a controller's order comes first.
    """

    name: str
    step_percent: float
    position_min: int
    position_max: int
    position: int = 0
    side: Literal["hv", "lv"] = "hv"
    vm_min_pu: float | None = None
    vm_max_pu: float | None = None
    bus: str | None = None
    delay_seconds: float = 30.0
    commanded: bool = False

    @property
    def regulates(self) -> bool:
        return self.vm_min_pu is not None and self.vm_max_pu is not None

    def raising(self, network: "Network") -> int:
        """The move, 1 or -1, that raises the voltage at the regulated bus."""
        unit = network.branches[network.branch_index[self.name]]
        high, low, own = (
            network.buses[network.bus_index[bus]].vn_kv
            for bus in (unit.from_bus, unit.to_bus, self.bus or unit.to_bus)
        )
        on_high_side = self.bus == unit.from_bus or abs(own - high) < abs(own - low)
        return 1 if ((self.side == "hv") == on_high_side) == (self.step_percent > 0) else -1

    def applied(self, unit: Transformer, position: float) -> Transformer:
        """Its transformer with the tap at `position`."""
        change = (position - self.position) * self.step_percent / 100
        if self.side == "hv":
            return replace(unit, tap_hv=unit.tap_hv + change)
        return replace(unit, tap_lv=unit.tap_lv + change)


@dataclass(frozen=True)
class Switch:
    """A switch in a branch, with its normal state.

    Level 1 is planned a day ahead, level 2 may move at any control step, and `None` never moves.
    A switch at one `end` leaves the branch charged from the other; without an end it parts both.
    A `manual` one has no drive, and needs a crew.
    """

    name: str
    branch: str
    closed: bool = True
    level: Literal[1, 2] | None = None
    end: Literal["from", "to"] | None = None
    max_i_a: float = math.inf
    manual: bool = False


@dataclass(frozen=True)
class Load:
    """Constant-power demand; its profile multiplies `p_mw` and `q_mvar`.

    Demand response may move `shiftable_share` of the present P to other hours, leaving Q alone.
    Shedding may drop `sheddable_share` of P, and Q in proportion.
    """

    name: str
    bus: str
    p_mw: float
    q_mvar: float = 0.0
    profile: str = "residential"
    shiftable_share: float = 0.0
    sheddable_share: float = 1.0
    customers: int | None = None

    @property
    def customer_count(self) -> int:
        """`customers`, or else one for each `KW_PER_CUSTOMER` of `p_mw`, and at least one if it takes any."""
        if self.customers is not None:
            return self.customers
        return max(round(1000 * self.p_mw / KW_PER_CUSTOMER), 1) if self.p_mw > 0 else 0


@dataclass(frozen=True)
class Generator:
    """Its profile multiplies `capacity_mw` to give the available power; `p_mw` is for snapshots only.

    No more than `p_max_mw` is available, and curtailment stops at `p_min_mw`. It injects `q_per_p` Mvar for
    each MW. With `min_power_factor` below 1, or both ends of a range of Q, more can be set, and those bound
    the total. With `vm_pu` it takes no order for Q, and holds that voltage as far as they allow.
    """

    name: str
    bus: str
    capacity_mw: float
    kind: Literal["pv", "wind", "other"] = "pv"
    profile: str = "pv"
    p_mw: float = 0.0
    q_per_p: float = 0.0
    min_power_factor: float = 1.0
    curtailable: bool = True
    p_min_mw: float = 0.0
    p_max_mw: float = math.inf
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    vm_pu: float | None = None

    @property
    def q_range_per_p(self) -> float:
        return math.tan(math.acos(self.min_power_factor))

    @property
    def q_slopes(self) -> tuple[float, float]:
        """The least and the most total Q for each MW of output; infinite where only the range of Q binds."""
        if self.min_power_factor < 1:
            return min(-self.q_range_per_p, self.q_per_p), max(self.q_range_per_p, self.q_per_p)
        if self.vm_pu is not None or math.isfinite(self.q_max_mvar - self.q_min_mvar):
            return -math.inf, math.inf
        return self.q_per_p, self.q_per_p

    def q_range(self, p_mw: float) -> tuple[float, float]:
        """The least and the most total Q at an output."""
        low, high = sorted(slope if math.isinf(slope) else slope * p_mw for slope in self.q_slopes)
        return min(max(low, self.q_min_mvar), self.q_max_mvar), max(
            min(high, self.q_max_mvar), self.q_min_mvar
        )


@dataclass(frozen=True)
class Storage:
    """A battery without reactive power. Positive power is charging; `p_mw` is for snapshots only.

    `power_mw` is its limit in both directions, unless `charge_mw` or `discharge_mw` is lower.
    """

    name: str
    bus: str
    power_mw: float
    energy_mwh: float
    soc_min: float = 0.1
    soc_max: float = 0.9
    soc_start: float = 0.5
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    self_discharge_per_hour: float = 0.0
    p_mw: float = 0.0
    charge_mw: float | None = None
    discharge_mw: float | None = None

    @property
    def max_charge_mw(self) -> float:
        return self.power_mw if self.charge_mw is None else min(self.charge_mw, self.power_mw)

    @property
    def max_discharge_mw(self) -> float:
        return self.power_mw if self.discharge_mw is None else min(self.discharge_mw, self.power_mw)


@dataclass(frozen=True)
class Shunt:
    """A constant impedance, given by what it consumes at 1 pu."""

    name: str
    bus: str
    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True)
class Network(Assets):
    name: str
    buses: tuple[Bus, ...]
    sources: tuple[Source, ...]
    lines: tuple[Line, ...] = ()
    transformers: tuple[Transformer, ...] = ()
    switches: tuple[Switch, ...] = ()
    loads: tuple[Load, ...] = ()
    generators: tuple[Generator, ...] = ()
    storages: tuple[Storage, ...] = ()
    _: KW_ONLY
    shunts: tuple[Shunt, ...] = ()
    tap_changers: tuple[TapChanger, ...] = ()

    def at_taps(self, positions: Iterable[float]) -> "Network":
        """The same network, listed with its tap changers at these positions."""
        moves = {c.name: (c, round(at)) for c, at in zip(self.tap_changers, positions, strict=True)}
        if all(changer.position == at for changer, at in moves.values()):
            return self
        units = (
            moves[unit.name][0].applied(unit, moves[unit.name][1]) if unit.name in moves else unit
            for unit in self.transformers
        )
        changers = tuple(replace(changer, position=at) for changer, at in moves.values())
        return replace(self, transformers=tuple(units), tap_changers=changers)

    def at_steps(self, steps: Sequence[float]) -> "Network":
        """The same network, listed with its banks at these steps."""
        banks = tuple(replace(bank, step=round(at)) for bank, at in zip(self.banks, steps, strict=True))
        moved: dict[str, Any] = {kind: banks[part] for kind, part in self.parts(Bank).items()}
        return self if banks == self.banks else replace(self, **moved)

    def with_impedances(self, factor: float | Sequence[float]) -> "Network":
        """The same network with R and X of its lines multiplied by one factor, or each by its own."""
        factors = factor if isinstance(factor, Sequence) else [factor] * len(self.lines)
        lines = (
            replace(line, r_ohm=own * line.r_ohm, x_ohm=own * line.x_ohm)
            for line, own in zip(self.lines, factors, strict=True)
        )
        return replace(self, lines=tuple(lines))

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """Lines, then transformers."""
        return (*self.lines, *self.transformers)

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        """Of every kind, in the order of `ASSETS`."""
        return tuple(asset for kind in ASSETS for asset in getattr(self, kind))

    @cached_property
    def injectors(self) -> tuple[Injector, ...]:
        return tuple(asset for asset in self.assets if isinstance(asset, Injector))

    @cached_property
    def banks(self) -> tuple[Bank, ...]:
        return tuple(asset for asset in self.assets if isinstance(asset, Bank))

    @cached_property
    def admittances(self) -> tuple[Shunt, ...]:
        """The shunts, then each bank as a shunt at its listed step."""
        taken = ((bank, bank.step * bank.unit_mva) for bank in self.banks)
        return (*self.shunts, *(Shunt(bank.name, bank.bus, mva.real, mva.imag) for bank, mva in taken))

    def parts(self, family: type[Asset] = Asset) -> dict[str, slice]:
        """Where each kind stands among the assets of a family."""
        parts, start = {}, 0
        for kind in kinds_of(family):
            parts[kind] = slice(start, start := start + len(getattr(self, kind)))
        return parts

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus.name: index for index, bus in enumerate(self.buses)}

    @cached_property
    def branch_index(self) -> dict[str, int]:
        return {branch.name: index for index, branch in enumerate(self.branches)}

    @cached_property
    def switch_index(self) -> dict[str, int]:
        return {switch.name: index for index, switch in enumerate(self.switches)}

    @cached_property
    def customers(self) -> tuple[int, ...]:
        """Of each load."""
        return tuple(load.customer_count for load in self.loads)

    @cached_property
    def indicators(self) -> frozenset[str]:
        """The lines that have a fault indicator."""
        switched = {switch.branch for switch in self.switches if switch.level is not None}
        return frozenset(
            line.name
            for line in self.lines
            if (line.name in switched if line.indicator is None else line.indicator)
        )

    @cached_property
    def substations(self) -> dict[str, tuple[int, ...]]:
        """The positions in `transformers` of each substation's members."""
        members: dict[str, tuple[int, ...]] = {}
        for index, transformer in enumerate(self.transformers):
            if transformer.substation is not None:
                members[transformer.substation] = (*members.get(transformer.substation, ()), index)
        return members


ASSETS: dict[str, type[Asset]] = {part.name: get_args(part.type)[0] for part in fields(Assets)}
"""The tuples of `Network` that hold assets, with their classes."""


def kinds_of(family: type[Asset]) -> list[str]:
    return [kind for kind, asset in ASSETS.items() if issubclass(asset, family)]
