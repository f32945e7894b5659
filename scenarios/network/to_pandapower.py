"""A `Network` as a pandapower net, and the map between the two.

The index of every row is the element's position in its tuple of `Network`: `bus`, `ext_grid`, `line`,
`trafo`, `load`, `storage` and `shunt`. `sgen` holds the generators, then the injectors, and the banks follow
the shunts. A coupler is a bus-bus switch, so it leaves a gap in `line`. Devices stand at their listed values
and switches in their normal state.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.arrays import Bools, Ints
from scenarios.network.model import Network

PandapowerNet = Any
ABSENT = -1
FREQUENCY_HZ = 50.0
"""Only turns susceptance into pandapower's capacitance and back, so it suits 60 Hz networks too."""


@dataclass(frozen=True)
class Layout:
    """Where branches and switches are in the net.

    A switch at one end of a line or transformer is a row of `net.switch`. One without an end takes its branch
    out of service, and all those in a coupler open the coupler's own row.
    """

    network: Network
    line_branches: Ints
    """For each row of `net.line`, its position in `Network.branches`."""
    trafo_branches: Ints
    """For each row of `net.trafo`, its position in `Network.branches`."""
    coupler_branches: Ints
    """For each of the first rows of `net.switch`, its position in `Network.branches`."""
    switch_row: Ints
    """For each of `Network.switches`, a row of `net.switch` that is its alone, or `ABSENT`."""
    switch_branch: Ints
    """For each of `Network.switches`, its position in `Network.branches`."""

    @classmethod
    def of(cls, network: Network) -> "Layout":
        coupler = np.zeros(len(network.branches), dtype=bool)
        coupler[: len(network.lines)] = [line.is_coupler for line in network.lines]
        branch = np.array([network.branch_index[s.branch] for s in network.switches], dtype=np.intp)
        own = np.array([s.end is not None for s in network.switches], dtype=bool) & ~coupler[branch]
        return cls(
            network,
            line_branches=np.flatnonzero(~coupler[: len(network.lines)]),
            trafo_branches=np.arange(len(network.lines), len(network.branches)),
            coupler_branches=np.flatnonzero(coupler),
            switch_row=np.where(own, coupler.sum() + own.cumsum() - 1, ABSENT),
            switch_branch=branch,
        )

    def set_switches(self, net: PandapowerNet, closed: Bools, outages: Collection[str] = ()) -> None:
        """Put the net in a state of `Network.switches`, with the branches named in `outages` disconnected."""
        own = self.switch_row != ABSENT
        connected = np.ones(len(self.network.branches), dtype=bool)
        connected[[self.network.branch_index[name] for name in outages]] = False
        connected[self.switch_branch[~own & ~closed]] = False
        net.line["in_service"] = connected[self.line_branches]
        net.trafo["in_service"] = connected[self.trafo_branches]
        net.switch["closed"] = np.concatenate([connected[self.coupler_branches], closed[own]])


def to_pandapower(network: Network) -> PandapowerNet:
    import pandapower as pp

    net = pp.create_empty_network(network.name, f_hz=FREQUENCY_HZ, sn_mva=1.0, add_stdtypes=False)
    pp.create_buses(net, len(network.buses), **_columns(network.buses, "name", "vn_kv"))
    for source in network.sources:
        pp.create_ext_grid(net, network.bus_index[source.bus], source.vm_pu, name=source.name)
    layout = Layout.of(network)
    _add_lines(net, layout)
    _add_transformers(net, network)
    _add_switches(net, layout)
    _add_devices(net, network)
    layout.set_switches(net, np.array([s.closed for s in network.switches], dtype=bool))
    return net


def _columns(elements: Collection[Any], *fields: str) -> dict[str, list[Any]]:
    return {field: [getattr(element, field) for element in elements] for field in fields}


def _buses(network: Network, elements: Iterable[Any], field: str = "bus") -> list[int]:
    return [network.bus_index[getattr(element, field)] for element in elements]


def _add_lines(net: PandapowerNet, layout: Layout) -> None:
    import pandapower as pp

    network = layout.network
    if lines := [network.lines[index] for index in layout.line_branches]:
        pp.create_lines_from_parameters(
            net,
            _buses(network, lines, "from_bus"),
            _buses(network, lines, "to_bus"),
            length_km=1.0,
            r_ohm_per_km=[line.r_ohm for line in lines],
            x_ohm_per_km=[line.x_ohm for line in lines],
            c_nf_per_km=[line.b_us * 1000 / (2 * math.pi * FREQUENCY_HZ) for line in lines],
            g_us_per_km=[line.g_us for line in lines],
            max_i_ka=[line.max_i_a / 1000 for line in lines],
            name=[line.name for line in lines],
            index=layout.line_branches,
        )


def _add_transformers(net: PandapowerNet, network: Network) -> None:
    import pandapower as pp

    if not (units := network.transformers):
        return
    pp.create_transformers_from_parameters(
        net,
        _buses(network, units, "from_bus"),
        _buses(network, units, "to_bus"),
        **_columns(units, "name", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        **_columns(units, "pfe_kw", "i0_percent", "shift_degree"),
        df=[unit.derating for unit in units],
    )
    set_taps(net, network)


def set_taps(net: PandapowerNet, network: Network) -> None:
    """Each winding's ratio becomes one position of a changer with a step of that size."""
    for changer, side in (("tap", "hv"), ("tap2", "lv")):
        ratio = np.array([getattr(unit, f"tap_{side}") for unit in network.transformers])
        if (ratio != 1).any() or network.tap_changers:
            net.trafo[f"{changer}_changer_type"] = "Ratio"
            net.trafo[f"{changer}_side"] = side
            net.trafo[f"{changer}_neutral"] = 0.0
            net.trafo[f"{changer}_pos"] = np.sign(ratio - 1)
            net.trafo[f"{changer}_step_percent"] = 100 * np.abs(ratio - 1)
            net.trafo[f"{changer}_step_degree"] = 0.0


def _add_switches(net: PandapowerNet, layout: Layout) -> None:
    import pandas as pd

    network, bus = layout.network, layout.network.bus_index
    couplers = (network.lines[index] for index in layout.coupler_branches)
    rows = [(line.name, bus[line.from_bus], bus[line.to_bus], "b") for line in couplers]
    for switch, row, index in zip(network.switches, layout.switch_row, layout.switch_branch, strict=True):
        if row != ABSENT:
            branch, lines = network.branches[index], len(network.lines)
            at = bus[branch.from_bus if switch.end == "from" else branch.to_bus]
            rows.append(
                (switch.name, at, index, "l") if index < lines else (switch.name, at, index - lines, "t")
            )
    # Written as a table, since `create_switches` checks its rows one by one.
    table = pd.DataFrame(rows, columns=["name", "bus", "element", "et"]).assign(closed=True, z_ohm=0.0)
    net.switch = table.reindex(columns=net.switch.columns).astype(net.switch.dtypes)


def _add_devices(net: PandapowerNet, network: Network) -> None:
    import pandapower as pp

    if loads := network.loads:
        pp.create_loads(net, _buses(network, loads), **_columns(loads, "name", "p_mw", "q_mvar"))
    if units := network.generators:
        q_mvar = [unit.p_mw * unit.q_per_p for unit in units]
        pp.create_sgens(net, _buses(network, units), q_mvar=q_mvar, **_columns(units, "name", "p_mw"))
    if injectors := network.injectors:
        pp.create_sgens(net, _buses(network, injectors), p_mw=0.0, **_columns(injectors, "name"))
    if storages := network.storages:
        energy = [storage.energy_mwh for storage in storages]
        pp.create_storages(
            net, _buses(network, storages), max_e_mwh=energy, **_columns(storages, "name", "p_mw")
        )
    for shunt in network.shunts:
        pp.create_shunt(net, network.bus_index[shunt.bus], shunt.q_mvar, shunt.p_mw, name=shunt.name)
    for bank in network.banks:
        bus, mva = network.bus_index[bank.bus], bank.unit_mva
        pp.create_shunt(net, bus, mva.imag, mva.real, step=bank.step, max_step=bank.max_step, name=bank.name)
