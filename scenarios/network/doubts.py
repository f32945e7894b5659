"""What is allowed in a network, but often a mistake: islands, missing ratings and doubtful units."""

import math
from collections.abc import Iterator

from scenarios.errors import Finding
from scenarios.network.model import Network
from scenarios.network.naming import listed
from scenarios.network.topology import Topology, components


def doubts(network: Network, place: str) -> list[Finding]:
    found = (*_islands(network), *_missing(network), *_units(network))
    return [Finding(place, message, remedy) for message, remedy in found]


def _islands(network: Network) -> Iterator[tuple[str, str]]:
    topology = Topology(network)
    live = topology.trace(topology.normal).live
    closable = topology.conducting(topology.normal)
    closable[topology.link_branch] = True
    part = components(len(network.buses), topology.bus_ends[closable])
    supplied = set(part[live].tolist())
    for reachable, outlook in ((True, "until a switch closes"), (False, "and no switch can reach them")):
        dead = [
            bus.name
            for bus, alive, label in zip(network.buses, live, part.tolist(), strict=True)
            if not alive and (label in supplied) == reachable
        ]
        if dead:
            names = set(dead)
            load_kw = 1000 * sum(load.p_mw for load in network.loads if load.bus in names)
            remedy = (
                f"Their {load_kw:,.1f} kW of load counts as unserved." if load_kw else "They have no load."
            )
            yield f"These buses are cut off at the start, {outlook}: {listed(dead)}", remedy
    wired = set(topology.bus_ends.ravel().tolist())
    if alone := [source.name for source in network.sources if network.bus_index[source.bus] not in wired]:
        yield f"These sources have no line or transformer: {listed(alone)}", "They feed their own bus only."
    if not topology.links:
        yield "No switch can move, so the topology stays as it is", "Add some under [network.switches]."


def _missing(network: Network) -> Iterator[tuple[str, str]]:
    if unrated := [line.name for line in network.lines if math.isinf(line.max_i_a) and not line.is_coupler]:
        remedy = 'Set max_i_a under [network.lines], where "*" names all.'
        yield f"These lines have no rating and never count as overloaded: {listed(unrated)}", remedy
    if not any(load.p_mw for load in network.loads):
        yield "The network has no load", "Check the file, or add some under [network.loads]."
    if not any(unit.capacity_mw for unit in network.generators if unit.kind != "other"):
        yield "The network has no PV or wind", "Add some under [network.generators]."


def _units(network: Network) -> Iterator[tuple[str, str]]:
    kv = {bus.name: bus.vn_kv for bus in network.buses}
    if volts := [name for name, vn_kv in kv.items() if vn_kv > 1200]:
        yield f"These buses have a voltage that looks like volts: {listed(volts)}", "vn_kv is in kV."
        return
    # No feeder carries 3 kA to one bus, and none that is worth a study carries less than 0.1 A in all.
    amperes = {x.name: math.hypot(x.p_mw, x.q_mvar) * 1000 / math.sqrt(3) / kv[x.bus] for x in network.loads}
    if large := [name for name, current in amperes.items() if current > 3000]:
        yield f"These loads draw more than 3,000 A: {listed(large)}", "Check for kW given as MW."
    if 0 < sum(amperes.values()) < 0.1:
        yield "All loads together draw less than 0.1 A", "Check for MW given as kW."
    if small := [line.name for line in network.lines if line.max_i_a < 5]:
        yield f"These lines are rated below 5 A: {listed(small)}", "Check for kA given as A."
    if huge := [line.name for line in network.lines if 20_000 < line.max_i_a < math.inf]:
        yield f"These lines are rated above 20 kA: {listed(huge)}", "Check for A given as kA."
    if vast := [u.name for u in network.transformers if u.sn_mva / math.sqrt(3) / u.vn_lv_kv > 20]:
        yield f"These transformers are rated above 20 kA: {listed(vast)}", "Check for kVA given as MVA."
    if slight := [unit.name for unit in network.transformers if unit.vk_percent < 0.5]:
        yield (
            f"These transformers have vk_percent below 0.5: {listed(slight)}",
            "Check for per unit given as %.",
        )
    if far := [source.name for source in network.sources if not 0.85 <= source.vm_pu <= 1.15]:
        yield f"These sources are more than 15 % off nominal voltage: {listed(far)}", "vm_pu is in per unit."
