"""The tables of a network, their quantities, and the usual spellings of each."""

from collections.abc import Mapping
from dataclasses import dataclass

from scenarios.readers.networks.tables import units
from scenarios.readers.networks.tables.units import Units


@dataclass(frozen=True)
class Quantity:
    """`column` is our own heading for it. Spellings have no unit or spaces; `*` is a unit on its own."""

    column: str
    spellings: str
    units: Units | None = None
    """None for names, flags and choices."""
    required: bool = False
    weighty: bool = False
    """Whether a network without it is another one, so that a heading without its unit is refused."""


@dataclass(frozen=True)
class Kind:
    titles: str
    """What its file or sheet may be called."""
    quantities: Mapping[str, Quantity]

    @property
    def required(self) -> list[str]:
        return [quantity.column for quantity in self.quantities.values() if quantity.required]


def _kind(titles: str, *quantities: Quantity) -> Kind:
    return Kind(titles, {quantity.column: quantity for quantity in quantities})


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(f"{a}{b} {b}{a}" for a in firsts.split() for b in seconds.split())


def _name(column: str, words: str = "") -> Quantity:
    words = f"{column} {words}"
    return Quantity(
        column, f"{words} {_joined(words, 'id name no nr number')} name id no nr number label 名称 编号"
    )


def _end(column: str, words: str, others: str = "", required: bool = True) -> Quantity:
    spellings = f"{_joined(words, 'bus node knoten busid nodeid busno end')} {words} {others}"
    return Quantity(column, spellings, required=required)


def _range(letter: str, unit: str, allowed: Units) -> tuple[Quantity, ...]:
    return tuple(Quantity(f"{letter}_{end}_{unit}", _joined(letter, end), allowed) for end in ("min", "max"))


_BUS_WORDS = "bus node knoten busbar nudo noeud barra 节点 母线"
_AT = f"{_BUS_WORDS} {_joined(_BUS_WORDS, 'id name no nr number i 号 编号')}"
_BUS = Quantity("bus", f"{_AT} connectedbus connection", required=True)
_FROM = (
    "from_bus",
    "from start sending von source f",
    "bus1 node1 fr anfang anfangsknoten 首端节点 起点 首端",
)
_TO = ("to_bus", "to end receiving nach target t", "bus2 node2 ende endknoten 末端节点 终点 末端")
_BASE = Quantity("base_mva", "base sbase basepower", units.MVA)
_ACTIVE = (
    "p pd pl pload loadp load demand peakload activepower realpower activeload last wirkleistung "
    "有功 有功功率 有功负荷 *"
)
_REACTIVE = (
    "q qd ql qload loadq load demand reactivepower reactiveload blindleistung 无功 无功功率 无功负荷 *"
)
_DEMAND = (
    Quantity("p_kw", _ACTIVE, units.MW, weighty=True),
    Quantity("q_kvar", _REACTIVE, units.MVAR, weighty=True),
    Quantity("s_kva", "s load demand apparentpower scheinleistung *", units.MVA),
    Quantity("power_factor", "powerfactor pf cosphi cosφ leistungsfaktor 功率因数", units.NONE),
    Quantity("customers", "customers numcustomers customercount kunden 用户数", units.NONE),
    Quantity("load_class", "loadclass class customerclass customertype profile lastprofil 负荷类型"),
    _BASE,
)
_SET_VOLTAGE = Quantity("vm_pu", "vm vset vsetpoint voltagesetpoint sollspannung", units.PER_UNIT)
_VOLTAGE_IN_PU = "v u voltage spannung"
_BAND = tuple(
    Quantity(f"vm_{end}_pu", _joined(f"vm {_VOLTAGE_IN_PU}", f"{end} {end}imum"), units.PER_UNIT)
    for end in ("min", "max")
)
_STATE = (
    Quantity("closed", "closed isclosed normallyclosed status state inservice switchstatus geschlossen 状态"),
    Quantity("open", "open isopen normallyopen offen"),
    Quantity("switch_level", "switchlevel"),
    Quantity("manual", "manual ismanual"),
    Quantity("switch_max_i_a", "switchmaxi switchrating", units.AMPERE),
)
_LOADING = Quantity("max_loading_percent", "maxloading loadingmax loadinglimit", units.PERCENT)
_RATING = (
    "maxi imax rating ampacity ratedcurrent maxcurrent currentrating limit capacity ratea inom ir in ith "
    "nennstrom 载流量 额定电流"
)
_RATED_KV = (
    "vn un vnom unom vbase base basevoltage nominalvoltage ratedvoltage voltagelevel nennspannung "
    "额定电压 电压等级 电压"
)
_POWER_LIMITS = (*_range("p", "mw", units.MW), *_range("q", "mvar", units.MVAR))

TABLES = {
    "buses": _kind(
        "buses bus busses nodes node busbars knoten busdata nodedata 节点 母线",
        Quantity("bus", f"{_AT} id no nr number name label 编号 名称", required=True),
        Quantity("vn_kv", f"{_RATED_KV} {_VOLTAGE_IN_PU} vll *", units.KV, required=True),
        Quantity("is_source", "issource source isslack slack swing isref einspeisung 电源"),
        Quantity("bus_type", "bustype nodetype type typ 节点类型"),
        Quantity("x", "x lon long longitude easting xcoord xcoordinate 经度", units.POSITION),
        Quantity("y", "y lat latitude northing ycoord ycoordinate 纬度", units.POSITION),
        _SET_VOLTAGE,
        *_BAND,
        *_DEMAND,
        Quantity("qc_kvar", "qc capacitor capacitorbank kondensator", units.MVAR),
        Quantity("pv_kw", "pv ppv solar pvcapacity pvpower installedpv 光伏", units.MW),
        Quantity("wind_kw", "wind pwind windcapacity windpower 风电", units.MW),
        Quantity("storage_kw", "storage battery storagepower batterypower speicher 储能", units.MW),
        Quantity("storage_kwh", "storage battery storageenergy batteryenergy speicher 储能", units.MWH),
    ),
    "branches": _kind(
        "branches branch lines line cables sections edges leitungen kabel branchdata linedata 支路 线路",
        _end(*_FROM),
        _end(*_TO),
        Quantity("r_ohm", "r r1 resistance widerstand 电阻", units.OHM, required=True),
        Quantity("x_ohm", "x x1 reactance reaktanz 电抗", units.OHM, required=True),
        _name("branch", "line cable section leitung 支路"),
        Quantity("length_km", "length len l länge laenge 长度", units.KM),
        Quantity("b_us", "b b1 susceptance 电纳", units.MICROSIEMENS),
        Quantity("c_nf", "c c1 capacitance kapazität 电容", units.CAPACITANCE),
        Quantity("max_i_a", f"{_RATING} smax snom", units.AMPERE),
        Quantity("parallel", "parallel circuits numparallel", units.NONE),
        Quantity("has_switch", "hasswitch switchable"),
        Quantity("f_hz", "f frequency", units.HERTZ),
        _LOADING,
        _BASE,
        *_STATE,
    ),
    "transformers": _kind(
        "transformers transformer trafos trafo transformatoren xfmrs 变压器",
        _end("hv_bus", "hv primary high os from", "bus1 node1 高压侧节点"),
        _end("lv_bus", "lv secondary low us to", "bus2 node2 低压侧节点"),
        Quantity(
            "sn_mva",
            "sn s sr snom rating ratedpower capacity size nennleistung 额定容量 容量 *",
            units.MVA,
            required=True,
        ),
        Quantity(
            "vk_percent",
            "vk uk usc vsc z impedance kurzschlussspannung 短路电压 阻抗电压",
            units.PERCENT,
            required=True,
        ),
        Quantity("vkr_percent", "vkr ukr ur r", units.PERCENT, weighty=True),
        Quantity("pk_kw", "pk pcu loadloss copperloss kupferverluste 负载损耗", units.MW),
        _name("transformer", "trafo"),
        *(
            Quantity(f"vn_{side}_kv", f"{_joined('vn un v u voltage', words)} {words}", units.KV)
            for side, words in (("hv", "hv primary os 1"), ("lv", "lv secondary us 2"))
        ),
        Quantity("substation", "substation"),
        Quantity("pfe_kw", "pfe p0 noloadloss ironloss eisenverluste 空载损耗", units.MW),
        Quantity("i0_percent", "i0 noloadcurrent 空载电流", units.PERCENT),
        Quantity("shift_degree", "shift phaseshift", units.DEGREE),
        *(Quantity(f"tap_{side}", f"tap{side}", units.NONE) for side in ("hv", "lv")),
        Quantity("tap_step_percent", "tapstep stepsize", units.PERCENT),
        *(Quantity(f"tap_{part}", _joined("tap", part), units.NONE) for part in ("min", "max", "neutral")),
        Quantity("tap_pos", "tappos tapposition", units.NONE),
        Quantity("tap_side", "tapside"),
        *_BAND,
        _LOADING,
        *_STATE,
    ),
    "switches": _kind(
        "switches switch schalter 开关",
        Quantity("branch", "branch line branchid lineid leitung"),
        _end(*_FROM, required=False),
        _end(*_TO, required=False),
        _name("switch"),
        *_STATE[:-1],
        Quantity("max_i_a", _RATING, units.AMPERE),
    ),
    "sources": _kind(
        "sources source infeeds slack einspeisungen 电源", _BUS, _name("source"), _SET_VOLTAGE, *_POWER_LIMITS
    ),
    "loads": _kind(
        "loads load demand demands customers lasten verbraucher 负荷", _BUS, _name("load"), *_DEMAND
    ),
    "generators": _kind(
        "generators generator generation gens der ders dg erzeuger 发电机",
        _BUS,
        Quantity(
            "capacity_kw",
            "capacity p pg pn pnom rating ratedpower installed size leistung 容量 *",
            units.MW,
            required=True,
        ),
        _name("generator"),
        Quantity("kind", "kind type technology typ 类型"),
        Quantity("q_kvar", "q qg", units.MVAR),
        Quantity("min_power_factor", "minpowerfactor minpf pfmin", units.NONE),
        _SET_VOLTAGE,
        *_POWER_LIMITS,
    ),
    "storages": _kind(
        "storages storage batteries battery speicher 储能",
        _BUS,
        Quantity("power_kw", "power p pn pmax rating ratedpower leistung *", units.MW, required=True),
        Quantity("energy_kwh", "energy e emax capacity kapazität 容量 *", units.MWH, required=True),
        _name("storage", "battery"),
        Quantity("charge_kw", "charge maxcharge chargepower", units.MW),
        Quantity("discharge_kw", "discharge maxdischarge dischargepower", units.MW),
    ),
}
