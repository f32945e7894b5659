"""The one network model: balanced three-phase elements in physical units, referring to each other by name.

Names are unique within a kind; lines and transformers share one name space as *branches*. Every array
in the project that runs over a kind of element follows the order of its tuple in `Network`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal


@dataclass(frozen=True)
class Bus:
    name: str
    vn_kv: float
    x: float | None = None
    y: float | None = None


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
    """A pi section, with totals over its length. Without impedance it is a bus coupler."""

    name: str
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    max_i_a: float = math.inf
    b_us: float = 0.0
    g_us: float = 0.0

    @property
    def is_coupler(self) -> bool:
        return self.r_ohm == 0 and self.x_ohm == 0


@dataclass(frozen=True)
class Transformer:
    """A two-winding transformer (T equivalent) at a fixed tap; `from_bus` is the high-voltage side.

    `tap_hv` and `tap_lv` multiply the rated voltage of their winding. Transformers with the same
    `substation` should share load evenly; those without one stay out of the balance index.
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


Branch = Line | Transformer


@dataclass(frozen=True)
class Switch:
    """A switch in a branch, with its normal state.

    Level 1 is planned a day ahead, level 2 may move at any control step, and `None` never moves.
    A switch at one `end` leaves the branch charged from the other; without an end it parts both.
    """

    name: str
    branch: str
    closed: bool = True
    level: Literal[1, 2] | None = None
    end: Literal["from", "to"] | None = None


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


@dataclass(frozen=True)
class Generator:
    """Its profile multiplies `capacity_mw` to give the available power; `p_mw` is for snapshots only.

    It injects `q_per_p` Mvar for each MW. With `min_power_factor` below 1, Q can be set in addition,
    within |Q| <= P tan(acos(min_power_factor)).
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

    @property
    def q_range_per_p(self) -> float:
        return math.tan(math.acos(self.min_power_factor))


@dataclass(frozen=True)
class Storage:
    """A battery without reactive power. Positive power is charging; `p_mw` is for snapshots only."""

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


@dataclass(frozen=True)
class Svc:
    """A static var compensator. Positive Q is injected."""

    name: str
    bus: str
    q_min_mvar: float
    q_max_mvar: float


@dataclass(frozen=True)
class Shunt:
    """A constant impedance, given by what it consumes at 1 pu."""

    name: str
    bus: str
    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True)
class Network:
    name: str
    buses: tuple[Bus, ...]
    sources: tuple[Source, ...]
    lines: tuple[Line, ...] = ()
    transformers: tuple[Transformer, ...] = ()
    switches: tuple[Switch, ...] = ()
    loads: tuple[Load, ...] = ()
    generators: tuple[Generator, ...] = ()
    storages: tuple[Storage, ...] = ()
    svcs: tuple[Svc, ...] = ()
    shunts: tuple[Shunt, ...] = ()

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """Lines, then transformers."""
        return (*self.lines, *self.transformers)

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
    def substations(self) -> dict[str, tuple[int, ...]]:
        """The positions in `transformers` of each substation's members."""
        members: dict[str, tuple[int, ...]] = {}
        for index, transformer in enumerate(self.transformers):
            if transformer.substation is not None:
                members[transformer.substation] = (*members.get(transformer.substation, ()), index)
        return members
