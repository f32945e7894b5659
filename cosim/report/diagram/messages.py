"""The two JSON objects that the page reads: the drawing of a network, and a state to show on it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cosim.report.diagram.feeders import feeder_layout
from cosim.report.diagram.geography import map_layout
from cosim.report.diagram.layout import Layout, Point
from cosim.report.toolkit.style import COLOURS, number
from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.envelope import Envelope
from scenarios.network.model import Branch, Line, Network
from scenarios.network.topology import DEAD, Topology
from scenarios.network.wires import Wires
from scenarios.settings.operation import Limits


def drawing(network: Network, limits: Limits | None = None, equipment: bool = False) -> dict[str, Any]:
    """What never changes: names, ratings, and the layouts, of which the first is shown first.

    With `limits`, each element is held to its own, or else to these. Without, nothing is a violation.
    With `equipment`, breakers are drawn too, and switches that need a crew are marked.
    """
    topology = Topology(network)
    layouts = {"Map": map_layout(network), "Feeders": feeder_layout(network)}
    if equipment:  # Switching is done on the schematic.
        layouts = dict(reversed(layouts.items()))
    return {
        "layouts": [_layout(name, layout) for name, layout in layouts.items() if layout],
        "buses": _buses(network),
        "branches": [
            {"name": branch.name, "ends": ends, "about": _rating(branch)}
            for branch, ends in zip(network.branches, topology.bus_ends.tolist(), strict=True)
        ],
        "line_count": len(network.lines),
        "switches": [
            {"name": s.name, "branch": network.branch_index[s.branch], "level": s.level, "normal": s.closed}
            for s in network.switches
        ],
        "infeeds": [infeed.name for infeed in topology.infeeds],
        "colours": COLOURS,
        "limits": _limits(Envelope.of(network, limits)) if limits else {},
        **(_equipment(network) if equipment else {}),
    }


def _equipment(network: Network) -> dict[str, Any]:
    """Each breaker is its branch, and the end that it is drawn at: a transformer's is on its low side."""
    wires = Wires(network)
    breakers = sorted(network.branch_index[name] for name in wires.breakers)
    return {
        "breakers": [[i, int(i >= len(network.lines) or not wires.breaker_ends[i, 0])] for i in breakers],
        "manual": [index for index, switch in enumerate(network.switches) if switch.manual],
    }


def state(
    topology: Topology,
    closed: Bools,
    vm_pu: Floats | None = None,
    loading_percent: Floats | None = None,
    *,
    outages: Iterable[str] = (),
    faults: Iterable[str] = (),
    tags: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """One moment. `topology` is that of the intact network; `tags` puts a word beside named switches."""
    network = topology.network
    out = frozenset(outages)
    return {
        "closed": np.asarray(closed, dtype=bool).tolist(),
        "infeed": supplying_infeeds(topology, closed, out).tolist(),
        "outages": sorted(network.branch_index[name] for name in out),
        "faults": sorted(network.branch_index[name] for name in faults),
        "vm_pu": _readings(vm_pu, 4),
        "loading_percent": _readings(loading_percent, 1),
        "tags": [[network.switch_index[name], text] for name, text in (tags or {}).items()],
    }


def supplying_infeeds(intact: Topology, closed: Bools, outages: frozenset[str]) -> Ints:
    """Each bus's infeed, numbered as in the intact network so that an outage changes no one's colour."""
    if not outages:
        return intact.trace(closed).infeed
    damaged = Topology(intact.network, outages)
    numbers = []
    for infeed in damaged.infeeds:
        same_source = [index for index, old in enumerate(intact.infeeds) if old.source == infeed.source]
        kept = [index for index in same_source if set(infeed.branches) & set(intact.infeeds[index].branches)]
        numbers.append((kept or same_source)[0])
    traced = damaged.trace(closed).infeed
    return np.where(traced == DEAD, DEAD, np.array(numbers)[traced])


def _limits(envelope: Envelope) -> dict[str, list[float | None]]:
    return {
        name: _readings(getattr(envelope, name), 6) for name in ("vm_min_pu", "vm_max_pu", "loading_percent")
    }


def _readings(values: Floats | None, decimals: int) -> list[float | None]:
    rounded = [] if values is None else np.round(values, decimals).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def _layout(name: str, layout: Layout) -> dict[str, Any]:
    def flat(points: Iterable[Point]) -> list[float]:
        return [round(value, 3) for point in points for value in point]

    return {
        "name": name,
        "schematic": name == "Feeders",
        "buses": flat(layout.buses),
        "bar_ends": [round(y, 3) for y in layout.bar_ends],
        "routes": [flat(route) for route in layout.routes],
        "switches": flat(layout.switches),
        "transformers": flat(layout.transformers),
    }


def _buses(network: Network) -> list[dict[str, Any]]:
    about, marks = defaultdict(list), defaultdict(list)
    for source in network.sources:
        about[source.bus].append(f"Source {source.name}")
    for load in network.loads:
        about[load.bus].append(f"Load {load.name}, {number(load.p_mw)} MW")
    for generator in network.generators:
        kind = {"pv": "PV", "wind": "Wind", "other": "Gen"}[generator.kind]
        about[generator.bus].append(f"{kind} {generator.name}, {number(generator.capacity_mw)} MW")
        marks[generator.bus].append(kind)
    for storage in network.storages:
        about[storage.bus].append(f"Storage {storage.name}, {number(storage.energy_mwh)} MWh")
        marks[storage.bus].append("ES")
    for asset in network.assets:
        about[asset.bus].append(f"{asset.title()} {asset.name}")
        marks[asset.bus].append(asset.MARK)
    sources = {source.bus for source in network.sources}
    return [
        {
            "name": bus.name,
            "about": [f"{bus.vn_kv:g} kV", *about[bus.name]],
            "marks": " ".join(dict.fromkeys(marks[bus.name])),
            "source": bus.name in sources,
        }
        for bus in network.buses
    ]


def _rating(branch: Branch) -> str:
    if isinstance(branch, Line):
        return f"Rated {number(branch.max_i_a)} A" if math.isfinite(branch.max_i_a) else "No rating"
    return f"{number(branch.sn_mva)} MVA, {branch.vn_hv_kv:g}/{branch.vn_lv_kv:g} kV"
