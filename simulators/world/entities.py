"""The grid's children and their attributes, named as mosaik-pandapower-2 names those that it has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from controllers.assets import KEYS
from scenarios.network.model import Network
from simulators.grid.assets import quantities
from simulators.messages import FieldState, GridState


class Solved(NamedTuple):
    network: Network
    state: GridState
    field: FieldState


@dataclass(frozen=True)
class Model:
    """An output gives the values of all elements. An input names a set-point, or a power of `Feeds`."""

    kind: str
    outputs: Mapping[str, Callable[[Solved], Any]]
    inputs: Mapping[str, str] = field(default_factory=dict)


def _at_buses(solved: Solved, part: str) -> Any:
    """As in pandapower's `res_bus`: consumption is positive, and shunts and sources count."""
    network, state = solved.network, solved.state
    total = getattr(state.devices, f"bus_{part}").copy()
    for shunt in network.at_steps(state.bank_step.tolist()).admittances:
        bus = network.bus_index[shunt.bus]
        total[bus] += getattr(shunt, part) * np.nan_to_num(state.flow.vm_pu[bus]) ** 2
    sources = [network.bus_index[source.bus] for source in network.sources]
    np.subtract.at(total, sources, getattr(state.flow, f"source_{part}"))
    return total


def _of_branches(transformers: bool) -> dict[str, Callable[[Solved], Any]]:
    def column(key: str) -> Callable[[Solved], Any]:
        return lambda s: np.split(getattr(s.state.flow, key), [len(s.network.lines)])[transformers]

    keys = {"loading[%]": "loading_percent", "P[MW]": "p_mw", "Q[MVar]": "q_mvar", "loss[MW]": "loss_mw"}
    return {name: column(key) for name, key in (keys if transformers else keys | {"I[kA]": "i_ka"}).items()}


def _taps(solved: Solved) -> list[float]:
    at = {c.name: at for c, at in zip(solved.network.tap_changers, solved.state.tap_position, strict=True)}
    return [at.get(unit.name, 0.0) for unit in solved.network.transformers]


def _asset(kind: str, outputs: Mapping[str, str], ordered_by: str) -> Model:
    """`outputs` names attributes after the kind's `quantities`, and `ordered_by` the one that is an input."""

    def output(key: str) -> Callable[[Solved], Any]:
        return lambda s: quantities(s.network, s.state, kind)[key]

    return Model(kind, {name: output(key) for name, key in outputs.items()}, {ordered_by: KEYS[kind]})


MODELS = {
    "Bus": Model(
        "buses",
        {
            "P[MW]": lambda s: _at_buses(s, "p_mw"),
            "Q[MVar]": lambda s: _at_buses(s, "q_mvar"),
            "Vm[pu]": lambda s: s.state.flow.vm_pu,
            "Va[deg]": lambda s: s.state.flow.va_degree,
        },
        {"P_gen[MW]": "p_gen", "P_load[MW]": "p_load", "Q_gen[MVar]": "q_gen", "Q_load[MVar]": "q_load"},
    ),
    "Line": Model("lines", _of_branches(transformers=False)),
    "Transformer": Model(
        "transformers", _of_branches(transformers=True) | {"tap_pos": _taps}, {"tap_pos": "tap_position"}
    ),
    "Switch": Model("switches", {"closed": lambda s: s.field.switch_closed}, {"closed": "switches"}),
    "Load": Model(
        "loads",
        {"P[MW]": lambda s: s.state.devices.load_p_mw, "Q[MVar]": lambda s: s.state.devices.load_q_mvar},
        {
            "P[MW]": "load_p_mw",
            "Q[MVar]": "load_q_mvar",
            "P_shift[MW]": "demand_shift_mw",
            "shed_share": "shed_share",
        },
    ),
    "StaticGen": Model(
        "generators",
        {
            "P[MW]": lambda s: s.state.devices.generation_mw,
            "Q[MVar]": lambda s: s.state.devices.generator_q_mvar,
            "P_available[MW]": lambda s: s.state.devices.available_mw,
        },
        {"P[MW]": "generation_mw", "P_limit[MW]": "generation_limit_mw", "Q[MVar]": "generator_q_mvar"},
    ),
    "Storage": Model(
        "storages",
        {
            "P[MW]": lambda s: s.state.devices.storage_mw,
            "E[MWh]": lambda s: s.state.devices.storage_mwh,
            "soc[%]": lambda s: (
                100 * s.state.devices.storage_mwh / [u.energy_mwh for u in s.network.storages]
            ),
        },
        {"P[MW]": "storage_mw"},
    ),
    "Svc": _asset("svcs", {"Q[MVar]": "q_mvar"}, ordered_by="Q[MVar]"),
    "CapacitorBank": _asset(
        "capacitor_banks", {"step": "step", "P[MW]": "p_mw", "Q[MVar]": "q_mvar"}, ordered_by="step"
    ),
    "ExternalGrid": Model(
        "sources",
        {"P[MW]": lambda s: s.state.flow.source_p_mw, "Q[MVar]": lambda s: s.state.flow.source_q_mvar},
    ),
}


def children(network: Network) -> list[dict[str, Any]]:
    """`Bus-0` is the first bus, whatever its name. The name is in `extra_info`."""
    found = []
    for type_, model in MODELS.items():
        for index, element in enumerate(getattr(network, model.kind)):
            info = {"name": element.name, "index": index}
            if type_ == "Bus":
                info["nominal voltage [kV]"] = element.vn_kv
            buses = (getattr(element, key) for key in ("bus", "from_bus", "to_bus") if hasattr(element, key))
            related = [f"Bus-{network.bus_index[bus]}" for bus in buses]
            found.append({"eid": f"{type_}-{index}", "type": type_, "rel": related, "extra_info": info})
    return found


def located(eid: str) -> tuple[Model, int]:
    type_, _, index = eid.partition("-")
    return MODELS[type_], int(index)
