"""The current in bus couplers that have a rating. pandapower fuses their buses, and so does not give it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.envelope import rated_a
from scenarios.network.model import Network
from scenarios.network.topology import Topology, components


@dataclass(frozen=True)
class Couplers:
    """Kirchhoff's current law on each busbar. Couplers in a ring share as if they were equal."""

    rated: Ints
    """Positions in `Network.branches`."""
    closed: Bools
    bus_ends: Ints
    shunt_mva: Complexes
    vn_kv: Floats
    free: Bools
    """All buses but one of each busbar, which is its source's if it has one."""
    factors: Any

    @classmethod
    def of(cls, network: Network, switch_closed: Bools, outages: frozenset[str]) -> "Couplers | None":
        coupler = np.flatnonzero([line.is_coupler for line in network.lines])
        if not len(coupler) or not len(rated := coupler[np.isfinite(rated_a(network)[coupler, 0])]):
            return None
        topology, count = Topology(network, outages), len(network.buses)
        conducting = topology.conducting(switch_closed)
        ends = topology.bus_ends[coupler[conducting[coupler]]]
        busbar = components(count, ends)
        root = np.zeros(count, dtype=np.intp)
        root[busbar] = np.arange(count)
        sources = [network.bus_index[source.bus] for source in network.sources]
        root[busbar[sources]] = sources
        free = root[busbar] != np.arange(count)
        signs, rows = np.tile([1.0, -1.0], len(ends)), np.arange(len(ends)).repeat(2)
        incidence = coo_array((signs, (rows, ends.ravel())), shape=(len(ends), count)).tocsc()[:, free]
        factors = splu((incidence.T @ incidence).astype(complex).tocsc()) if free.any() else None
        shunt_mva = np.zeros(count, dtype=complex)
        for shunt in network.admittances:
            shunt_mva[network.bus_index[shunt.bus]] += complex(shunt.p_mw, shunt.q_mvar)
        vn_kv = np.array([bus.vn_kv for bus in network.buses])
        return cls(rated, conducting[rated], topology.bus_ends, shunt_mva, vn_kv, free, factors)

    def current_ka(self, load_mva: Complexes, branch_mva: Complexes, vm_pu: Floats) -> Floats:
        """For each of `rated`, from what the devices take and what enters the branches (end x branch)."""
        taken = load_mva + self.shunt_mva * np.nan_to_num(vm_pu) ** 2
        np.add.at(taken, self.bus_ends.T, branch_mva)
        level = np.zeros(len(taken), dtype=complex)
        if self.factors is not None:
            level[self.free] = self.factors.solve(taken[self.free])
        a, b = self.bus_ends[self.rated].T
        current = np.abs(level[a] - level[b]) / (math.sqrt(3) * self.vn_kv[a] * vm_pu[a])
        return np.where(self.closed, np.nan_to_num(current), 0.0)
