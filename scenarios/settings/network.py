"""Which network is studied, and what is changed in it."""

import inspect
from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Any, Literal, get_args

from pydantic import Field, create_model, field_validator

from scenarios.network.assets import Asset
from scenarios.network.model import ASSETS
from scenarios.settings.section import Section

LEVEL_NAMES: dict[str, Literal[1, 2, "fixed"]] = {
    "1": 1,
    "i": 1,
    "2": 2,
    "ii": 2,
    "0": "fixed",
    "fixed": "fixed",
}


class BusSettings(Section):
    """A bus."""

    vm_min_pu: float | None = Field(None, gt=0, lt=2)
    """Lowest voltage, pu."""
    vm_max_pu: float | None = Field(None, gt=0, lt=2)
    """Highest voltage, pu."""


class SwitchSettings(Section):
    """A switch. A new name adds one, and needs `branch`."""

    branch: str | None = None
    """The line or transformer that it is in."""
    level: Literal[1, 2, "fixed"] | None = None
    """1 (or "I") is planned a day ahead, 2 (or "II") may move at any control step, "fixed" never moves. A
    new switch has level 2."""
    closed: bool | None = None
    """Its normal state, in which a run starts."""
    max_i_a: float | None = Field(None, gt=0)
    """Rated current, A. It limits the current in its branch."""
    manual: bool | None = None
    """Whether it has no drive, so that a crew must go there to operate it."""
    end: Literal["from", "to"] | None = None
    """The end of its branch that it is at. Without one it parts both."""

    @field_validator("level", mode="before")
    @classmethod
    def _roman(cls, value: Any) -> Any:
        return LEVEL_NAMES.get(str(value).lower(), value)


class LineSettings(Section):
    """A line."""

    max_i_a: float | None = Field(None, gt=0)
    """Rated current, A."""
    max_loading_percent: float | None = Field(None, gt=0)
    """Highest current, % of its rating."""
    indicator: bool | None = None
    """Whether it has a fault indicator. If absent, it has one if it has a switch that can be operated."""


class TransformerSettings(Section):
    """A transformer."""

    derating: float | None = Field(None, gt=0)
    """Multiplies its rated current; the impedance stays."""
    tap_hv: float | None = Field(None, ge=0.5, le=1.5)
    """Multiplies the rated voltage of the high-voltage winding."""
    tap_lv: float | None = Field(None, ge=0.5, le=1.5)
    """Multiplies the rated voltage of the low-voltage winding."""
    substation: str | None = None
    """The group within which it should share load evenly; "" leaves it out of the balance index."""
    max_loading_percent: float | None = Field(None, gt=0)
    """Highest current, % of its rated current."""


class TapChangerSettings(Section):
    """An on-load tap changer, by the name of its transformer. A new one needs the first three keys."""

    step_percent: float | None = Field(None, ge=-20, le=20)
    """What each position adds to the winding's voltage, % of the rated one."""
    position_min: int | None = Field(None, ge=-200, le=200)
    """Lowest position."""
    position_max: int | None = Field(None, ge=-200, le=200)
    """Highest position."""
    position: int | None = Field(None, ge=-200, le=200)
    """The position at which a run starts. For a new changer, 0 is the transformer's listed ratio."""
    side: Literal["hv", "lv"] | None = None
    """The winding that it acts on; hv for a new one."""
    vm_min_pu: float | None = Field(None, gt=0, lt=2)
    """Lower edge of a local regulator's dead band, pu. Without a dead band there is no regulator."""
    vm_max_pu: float | None = Field(None, gt=0, lt=2)
    """Upper edge of that dead band, pu."""
    bus: str | None = None
    """The bus whose voltage is regulated. If absent, the transformer's low-voltage bus."""
    delay_seconds: float | None = Field(None, ge=0, le=86_400)
    """How long the voltage must be outside the dead band for each move; 30 unless given."""
    commanded: bool | None = None
    """Whether a controller may set the position. Its order comes before the regulator."""


class SourceSettings(Section):
    """A connection to the upstream grid. Positive power is import."""

    vm_pu: float | None = Field(None, ge=0.5, le=1.5)
    """Voltage, pu."""
    p_min_mw: float | None = None
    """Lowest active power, MW; 0 forbids export."""
    p_max_mw: float | None = None
    """Highest active power, MW."""
    q_min_mvar: float | None = None
    """Lowest reactive power, Mvar."""
    q_max_mvar: float | None = None
    """Highest reactive power, Mvar."""


class LoadSettings(Section):
    """A load. A new name adds one, and needs `bus` and `p_mw`."""

    bus: str | None = None
    """The bus that it is connected to."""
    p_mw: float | None = Field(None, ge=0)
    """Active power at a profile value of 1, MW."""
    q_mvar: float | None = None
    """Reactive power at a profile value of 1, Mvar."""
    profile: str | None = None
    """A built-in profile, or one under `profiles`."""
    shiftable_share: float | None = Field(None, ge=0, le=1)
    """The share of its present power that demand response may move to other hours."""
    sheddable_share: float | None = Field(None, ge=0, le=1)
    """The share of its power that may be shed."""
    customers: int | None = Field(None, ge=0, le=10_000_000)
    """The customers that it stands for. If absent, one for each 2 kW of `p_mw`, and at least one."""


class GeneratorSettings(Section):
    """A generator. A new name adds one, and needs `bus` and `capacity_mw`."""

    bus: str | None = None
    """The bus that it is connected to."""
    capacity_mw: float | None = Field(None, ge=0)
    """Available power at a profile value of 1, MW."""
    kind: Literal["pv", "wind", "other"] | None = None
    """Chooses its forecast errors and its default profile. A new generator is PV."""
    profile: str | None = None
    """A built-in profile, or one under `profiles`."""
    q_per_p: float | None = None
    """Reactive power injected with each MW, Mvar."""
    min_power_factor: float | None = Field(None, gt=0, le=1)
    """Below 1, the controller may set reactive power, as long as the total keeps this power factor."""
    curtailable: bool | None = None
    """Whether the controller may reduce its output."""
    p_min_mw: float | None = Field(None, ge=0)
    """The output below which it cannot be curtailed, MW."""
    p_max_mw: float | None = Field(None, ge=0)
    """The most that it ever has available, MW."""
    q_min_mvar: float | None = None
    """Lowest total reactive power, Mvar. With both ends of the range given, the controller may set it."""
    q_max_mvar: float | None = None
    """Highest total reactive power, Mvar."""
    vm_pu: float | None = Field(None, ge=0.5, le=1.5)
    """The voltage that it holds by itself, as far as its reactive power reaches, pu."""


class StorageSettings(Section):
    """A battery. A new name adds one, and needs `bus`, `power_mw` and `energy_mwh`."""

    bus: str | None = None
    """The bus that it is connected to."""
    power_mw: float | None = Field(None, ge=0)
    """Highest charging and discharging power, MW."""
    charge_mw: float | None = Field(None, ge=0)
    """Highest charging power, where that differs, MW."""
    discharge_mw: float | None = Field(None, ge=0)
    """Highest discharging power, where that differs, MW."""
    energy_mwh: float | None = Field(None, gt=0)
    """Capacity, MWh."""
    soc_min: float | None = Field(None, ge=0, le=1)
    """Lowest charge, as a share of the capacity; 0.1 for a new one."""
    soc_max: float | None = Field(None, ge=0, le=1)
    """Highest charge, as a share of the capacity; 0.9 for a new one."""
    soc_start: float | None = Field(None, ge=0, le=1)
    """Charge at the start, as a share of the capacity; 0.5 for a new one."""
    charge_efficiency: float | None = Field(None, gt=0, le=1)
    """The share of the energy drawn that is stored; 0.95 for a new one."""
    discharge_efficiency: float | None = Field(None, gt=0, le=1)
    """The share of the energy released that reaches the bus; 0.95 for a new one."""
    self_discharge_per_hour: float | None = Field(None, ge=0, lt=1)
    """The share of the charge that is lost in an hour."""


class _NetworkSettings(Section):
    """The network, and changes to it. Under each kind of element, a name with `*` or `?` changes all that
    match; exact names are applied after patterns. A key that is absent keeps the network's value."""

    model: str
    """A network file or folder, relative to the scenario file; or a bundled network, one of pandapower's,
    or a SimBench code."""
    full_generation: bool = False
    """Whether the PV and wind plants of a pandapower net have their whole `p_mw` as capacity (`sn_mva` where
    that is 0), whatever their `scaling`."""
    replay_storage: bool = False
    """Whether the batteries of a SimBench grid replay their recorded curves as fixed power, as in SimBench's
    absolute values. No controller can use them then."""
    tables: dict[str, dict[str, str | float]] = Field(default_factory=dict)
    """How to read a network in tables: `buses = { table = "Knoten", p_kw = "Last", vn_kv = 20 }`. `table` is
    the file or sheet. Any of our columns, with its unit, is set to your heading, to one number for all rows,
    or to "" to leave it unread. Under `buses`, `source` names the source's bus."""
    keep_limits: bool = False
    """Whether the limits that the network states for its elements hold even where `[limits]` sets the key."""
    load_scale: float = Field(1.0, ge=0, le=1000)
    """Multiplies P and Q of every load that has P, after all other changes."""
    pv_scale: float = Field(1.0, ge=0, le=1000)
    """Multiplies the capacity of every PV plant, after all other changes."""
    wind_scale: float = Field(1.0, ge=0, le=1000)
    """Multiplies the capacity of every wind plant, after all other changes."""
    shiftable_shares: dict[str, float] = Field(default_factory=dict)
    """The `shiftable_share` of all loads with a profile, by its name: `{ industrial = 0.3 }`. A share set
    for a load by its exact name comes first."""
    buses: dict[str, BusSettings] = Field(default_factory=dict)
    switches: dict[str, SwitchSettings] = Field(default_factory=dict)
    lines: dict[str, LineSettings] = Field(default_factory=dict)
    transformers: dict[str, TransformerSettings] = Field(default_factory=dict)
    tap_changers: dict[str, TapChangerSettings] = Field(default_factory=dict)
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    loads: dict[str, LoadSettings] = Field(default_factory=dict)
    generators: dict[str, GeneratorSettings] = Field(default_factory=dict)
    storages: dict[str, StorageSettings] = Field(default_factory=dict)

    @field_validator("shiftable_shares")
    @classmethod
    def _are_shares(cls, shares: dict[str, float]) -> dict[str, float]:
        if wrong := [name for name, share in shares.items() if not 0 <= share <= 1]:
            raise ValueError(f"the share of {', '.join(wrong)} must lie between 0 and 1")
        return shares


def _keys_of(asset: type[Asset]) -> Any:
    """The field of `NetworkSettings` for a kind of asset."""
    keys: dict[str, Any] = {}
    for item in fields(asset)[1:]:
        kind, meaning = get_args(item.type)
        default = "" if item.default is MISSING else f" A new one has {str(item.default).lower()}."
        keys[item.name] = kind | None, Field(None, description=meaning + default)
    *others, last = (f"`{item.name}`" for item in fields(asset)[1:] if item.default is MISSING)
    needed = f"{', '.join(others)} and {last}".removeprefix(" and ")
    name, doc = (
        f"{asset.__name__}Settings",
        f"{inspect.getdoc(asset)} A new name adds one, and needs {needed}.",
    )
    section = create_model(name, __base__=Section, __doc__=doc, __module__=__name__, **keys)
    globals()[name] = section  # where pickle looks for it
    return dict[str, section], Field(default_factory=dict)


if TYPE_CHECKING:
    NetworkSettings = _NetworkSettings
else:
    NetworkSettings = create_model(
        "NetworkSettings",
        __base__=_NetworkSettings,
        __doc__=_NetworkSettings.__doc__,
        **{kind: _keys_of(asset) for kind, asset in ASSETS.items()},
    )
