"""What the devices take from their buses, given the unknowns and the set-points."""

from dataclasses import dataclass

import numpy as np

from controllers.assets import ordered
from controllers.contract import Command
from controllers.estimation.layout import Unknown, unknowns_of
from controllers.estimation.wiring import Holding
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.assets import Injector
from scenarios.network.columns import AssetColumns, Columns, q_range
from scenarios.network.model import Network

_NUDGE_MW = 1e-7


class Fleet:
    """A network's devices."""

    def __init__(self, network: Network) -> None:
        self.network, self.unknowns = network, unknowns_of(network)
        self.loads, self.generators, self.storages = (
            Columns(network, kind) for kind in (network.loads, network.generators, network.storages)
        )
        self.injectors = AssetColumns(network, network.injectors)
        kinds = self.loads, self.generators, self.loads, self.generators, self.storages, self.injectors
        self.bus: Ints = np.concatenate([kind.bus for kind in kinds])
        """The bus of each unknown that belongs to a device. Those come first."""
        self.holds: Bools = np.isfinite(self.generators["vm_pu"])
        self.weather: dict[str, Bools] = {
            kind: np.array([unit.kind == kind for unit in network.generators], dtype=bool)
            for kind in ("pv", "wind", "other")
        }
        """The generators of each kind."""
        sizes = abs(np.append(self.loads["p_mw"], self.generators["capacity_mw"]))
        self.small_mw = float(np.quantile(sizes[sizes > 0], 0.25)) if sizes.any() else 0.01

    def under(
        self, command: Command, unavailable: frozenset[str], live: Bools, p_mw: Floats, q_mvar: Floats
    ) -> "Devices":
        """`p_mw` and `q_mvar` are the loads' forecast, which gives their power factor."""
        loads, units, storages, injectors = self.loads, self.generators, self.storages, self.injectors
        limit = np.maximum(units.spread(command.generation_limit_mw, np.inf), units["p_min_mw"])
        storage = storages.spread(command.storage_mw).clip(
            -storages["max_discharge_mw"], storages["max_charge_mw"]
        )
        return Devices(
            self,
            supplied=live[loads.bus],
            shed=loads.spread(command.shed_share).clip(0, loads["sheddable_share"]),
            shift_mw=loads.spread(command.demand_shift_mw),
            q_per_p=np.divide(q_mvar, p_mw, out=np.zeros(len(p_mw)), where=p_mw != 0),
            idle_q_mvar=q_mvar * (p_mw == 0),
            running=live[units.bus] & units.without(unavailable),
            limit_mw=np.minimum(np.where(units["curtailable"], limit, np.inf), units["p_max_mw"]),
            asked_q_mvar=units.spread(command.generator_q_mvar),
            storage_mw=storage * live[storages.bus] * storages.without(unavailable),
            injected=np.nan_to_num(ordered(self.network, Injector, command)).clip(
                injectors.low, injectors.high
            ),
        )


@dataclass(frozen=True)
class Devices:
    """The devices under the set-points of one moment."""

    fleet: Fleet
    supplied: Bools
    shed: Floats
    shift_mw: Floats
    q_per_p: Floats
    idle_q_mvar: Floats
    """The Q of loads that have no P."""
    running: Bools
    limit_mw: Floats
    asked_q_mvar: Floats
    storage_mw: Floats
    injected: Floats
    """The set-point of each injector."""

    def served(self, demand_mw: Floats) -> Complexes:
        kept, drawn = 1 - self.shed * (demand_mw >= 0), np.maximum(demand_mw, 0)
        room = self.fleet.loads["shiftable_share"] * drawn
        p = kept * demand_mw + self.shift_mw.clip(-np.minimum(room, kept * drawn), room)
        return np.asarray(self.supplied * (p + 1j * kept * (self.q_per_p * demand_mw + self.idle_q_mvar)))

    def served_slope(self, demand_mw: Floats) -> Complexes:
        return (self.served(demand_mw + _NUDGE_MW) - self.served(demand_mw)) / _NUDGE_MW

    def wanted(self, served_mw: Floats, guess_mw: Floats) -> Floats:
        """The demand behind what was served. It stays at the guess where that does not tell."""
        demand = guess_mw
        for _ in range(3):  # The clipped shift gives `served` a kink or two.
            slope, lacking = self.served_slope(demand).real, served_mw - self.served(demand).real
            telling = np.isfinite(lacking) & (slope > 1e-3)
            demand = demand + np.divide(lacking, slope, out=np.zeros(len(slope)), where=telling)
            if not self.shift_mw.any():
                break
        return demand

    def fed(self, output_mw: Floats) -> Complexes:
        """Without the Q of those that hold a voltage."""
        fleet = self.fleet
        q = (fleet.generators["q_per_p"] * output_mw + self.asked_q_mvar).clip(
            *q_range(fleet.generators, output_mw)
        )
        return np.asarray(self.running * (output_mw + 1j * q * ~fleet.holds))

    def taken(self, x: Floats) -> Complexes:
        """The power that goes with each of `Fleet.bus`."""
        part = self.fleet.unknowns
        return np.concatenate(
            [
                self.served(x[part[Unknown.DEMAND]]),
                -self.fed(x[part[Unknown.OUTPUT]]),
                1j * x[part[Unknown.LOAD_Q]],
                -1j * x[part[Unknown.GENERATOR_Q]],
                self.storage_mw + x[part[Unknown.STORAGE]],
                self.fleet.injectors.unit_mva * (self.injected + x[part[Unknown.INJECTOR]]),
            ]
        )

    def holding(self, output_mw: Floats) -> Holding:
        units, chosen = self.fleet.generators, self.fleet.holds & self.running
        if not chosen.any():
            return Holding(units.bus[:0], *np.zeros((3, 0)))
        bus, first, group = np.unique(units.bus[chosen], return_index=True, return_inverse=True)
        low, high = (np.bincount(group, end[chosen]).astype(float) for end in q_range(units, output_mw))
        return Holding(bus, units["vm_pu"][chosen][first], low, high)

    def slopes(self, x: Floats, taken: Complexes) -> Complexes:
        """The derivative of each entry of `taken` by its own unknown."""
        return (self.taken(x + _NUDGE_MW) - taken) / _NUDGE_MW
