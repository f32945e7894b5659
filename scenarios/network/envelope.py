"""The limits within which a network is to be operated, for each of its elements."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.network.model import Network
from scenarios.settings.operation import Limits

_OWN_LIMITS = {
    "vm_min_pu": ("buses", "vm_min_pu"),
    "vm_max_pu": ("buses", "vm_max_pu"),
    "line_loading_percent": ("lines", "max_loading_percent"),
    "transformer_loading_percent": ("transformers", "max_loading_percent"),
}
"""For each key of `[limits]`: the elements that may state their own, and where."""


@dataclass(frozen=True, eq=False)
class Envelope:
    """An element's own limit, or else the scenario's. A source's busbar is exempt from its band."""

    vm_min_pu: Floats
    vm_max_pu: Floats
    loading_percent: Floats
    """For each of `Network.branches`, of its rating. A switch that is rated lower brings it down."""
    exchange_min: Floats
    """Source x (MW, Mvar)."""
    exchange_max: Floats

    @classmethod
    def of(cls, network: Network, limits: Limits) -> "Envelope":
        low, high, *loading = (
            np.array([getattr(e, own) or getattr(limits, key) for e in getattr(network, kind)], dtype=float)
            for key, (kind, own) in _OWN_LIMITS.items()
        )
        highest, rated = np.concatenate(loading), rated_a(network)
        for switch in network.switches:
            if math.isfinite(switch.max_i_a):
                branch = network.branch_index[switch.branch]
                ends = {"from": [0], "to": [1], None: [0, 1]}[switch.end]
                highest[branch] = min(highest[branch], 100 * switch.max_i_a / rated[branch, ends].max())
        sources = np.array([(s.p_min_mw, s.q_min_mvar, s.p_max_mw, s.q_max_mvar) for s in network.sources])
        return cls(low, high, highest, sources[:, :2], sources[:, 2:])


def rated_a(network: Network) -> Floats:
    """Branch x end: the current at which the loading is 100 %. A line with no rating takes its switches'."""
    lines = {line.name: line.max_i_a for line in network.lines}
    unrated = {name for name, rating in lines.items() if math.isinf(rating)}
    for switch in network.switches:
        if switch.branch in unrated:
            lines[switch.branch] = min(lines[switch.branch], switch.max_i_a)
    ratings = [(rating, rating) for rating in lines.values()]
    for unit in network.transformers:
        rated = 1000 * unit.sn_mva * unit.derating / math.sqrt(3)
        ratings.append((rated / unit.vn_hv_kv, rated / unit.vn_lv_kv))
    return np.array(ratings, dtype=float).reshape(-1, 2)


def own_limits(network: Network) -> set[str]:
    """The keys of `[limits]` for which some element has a value of its own."""
    return {
        key
        for key, (kind, own) in _OWN_LIMITS.items()
        if any(getattr(element, own) is not None for element in getattr(network, kind))
    }


def without_own_limits(network: Network, keys: set[str]) -> Network:
    """The network in which these keys of `[limits]` hold for every element."""
    for key in sorted(keys & own_limits(network)):
        kind, own = _OWN_LIMITS[key]
        changed: dict[str, Any] = {kind: tuple(replace(e, **{own: None}) for e in getattr(network, kind))}
        network = replace(network, **changed)
    return network
