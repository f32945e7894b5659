"""What assets make of their set-points. The plant knows their families, and no kind."""

from dataclasses import replace

import numpy as np

from controllers.assets import labels, ordered, steps_after
from controllers.contract import Command
from scenarios.arrays import Bools, Complexes, Floats
from scenarios.network.assets import Asset, Bank, Injector
from scenarios.network.columns import AssetColumns
from scenarios.network.model import Network
from scenarios.sharing import Shared
from simulators.messages import Devices, GridState

Clipped = dict[tuple[str, str], tuple[float, float]]
"""For each (set-point, element) that was not followed: what was asked and what was done."""

WORTH_REPORTING = 1e-3


class AssetModel(Shared):
    """It holds no state. `columns` are those of `Network.assets`."""

    def __init__(self, network: Network) -> None:
        self._network, self.columns = network, AssetColumns(network, network.assets)
        self._injects, self._steps = (
            np.array([isinstance(asset, family) for asset in network.assets], dtype=bool)
            for family in (Injector, Bank)
        )
        self.start: Floats = np.array([bank.step for bank in network.banks], dtype=float)

    def injected(self, orders: Command, live: Bools) -> tuple[Complexes, Clipped]:
        """What each asset consumes at constant power."""
        units, own, taken = self.columns, self._injects, np.zeros(len(self._injects), dtype=complex)
        if not self._network.injectors:
            return taken, {}
        asked = np.nan_to_num(ordered(self._network, Injector, orders))
        done = np.where(live[units.bus[own]], asked.clip(units.low[own], units.high[own]), 0.0)
        taken[own] = units.unit_mva[own] * done
        return taken, self._clipped(Injector, np.where(asked != 0, asked, np.nan), done)

    def stepped(self, steps: Floats, orders: Command) -> tuple[Floats, Clipped]:
        """Where the banks are once the orders are followed."""
        if not self._network.banks:
            return steps, {}
        done = steps_after(self._network, steps, orders)
        return done, self._clipped(Bank, ordered(self._network, Bank, orders), done)

    def with_banks(self, devices: Devices, steps: Floats, vm_pu: Floats) -> Devices:
        """Their power is known only from the voltage. Like a shunt's, it is no part of that at the buses."""
        if not self._network.banks:
            return devices
        units, own, taken = self.columns, self._steps, np.zeros(len(self._steps), dtype=complex)
        taken[own] = units.unit_mva[own] * steps * np.nan_to_num(vm_pu[units.bus[own]]) ** 2
        p_mw, q_mvar = devices.asset_p_mw + taken.real, devices.asset_q_mvar - taken.imag
        return replace(devices, asset_p_mw=p_mw, asset_q_mvar=q_mvar)

    def _clipped(self, family: type[Asset], asked: Floats, done: Floats) -> Clipped:
        missed = np.flatnonzero(abs(asked - done) > WORTH_REPORTING).tolist()
        return {labels(self._network, family)[index]: (asked[index], done[index]) for index in missed}


def quantities(network: Network, state: GridState, kind: str) -> dict[str, Floats]:
    """All that results and other simulators can be shown of a kind. P is consumed, and Q injected."""
    part, banks = network.parts()[kind], network.parts(Bank)
    powers = {"p_mw": state.devices.asset_p_mw[part], "q_mvar": state.devices.asset_q_mvar[part]}
    return powers | ({"step": state.bank_step[banks[kind]]} if kind in banks else {})
