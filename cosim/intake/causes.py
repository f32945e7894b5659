"""The key or datum behind a broken limit, found by undoing one thing at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cosim.intake.flows import Breach, Flow, breaches, meshed_flow, radial_flow
from scenarios.network.envelope import rated_a
from scenarios.network.model import Generator, Load, Network
from scenarios.network.naming import listed
from scenarios.network.topology import Topology
from scenarios.readers.patterns import matching
from scenarios.readers.scenario_file.syntax import join_key
from scenarios.settings.file import Settings

Suspect = tuple[str, Network]
"""What may be the cause, and the network without it."""
_OUTLIER = 20
"""Times the median of its kind."""
_USUAL_BAND = (0.9, 1.1)


def likely_cause(settings: Settings, network: Network, breach: Breach) -> str:
    def holds(flow: Flow | None) -> bool:
        return flow is not None and breach.kind not in breaches(network, settings.limits, flow)

    origin = _origin(settings, network, breach)
    suspects = [*_scales(settings, network), *_outliers(network)]
    if found := _first_cure(suspects, holds):
        return f"{found} {origin}"
    if (opened := _opened(settings, network)) and holds(meshed_flow(network, opened)):
        return f"The likely cause is that a run must be radial: closing {listed(opened)} cures it. {origin}"
    if breach.kind in ("low", "high") and (found := _first_cure(_voltages(network, breach), holds)):
        return f"{origin} {found}"
    return origin


def why_no_solution(settings: Settings, network: Network) -> tuple[str, str]:
    """What ends the sentence "The power flow has no solution", and a remedy."""
    if (opened := _opened(settings, network)) and (flow := meshed_flow(network, opened)):
        remedy = (
            f"The units are fine: the lowest voltage is {np.nanmin(flow.vm_pu):.4f} pu with these switches "
            f"closed: {listed(opened)}. The network needs its ring, and a run must be radial, so lower "
            "network.load_scale."
        )
        return " once the network is opened", remedy
    suspects = [*_scales(settings, network), *_outliers(network)]
    if found := _first_cure(suspects, lambda flow: flow is not None):
        return "", found
    for share in (0.5, 0.2, 0.1, 0.01, 0.001):
        if radial_flow(_scaled(network, share, dict.fromkeys(("pv", "wind", "other"), share))):
            advice = (
                "Lower network.load_scale"
                if share > 0.1
                else "Check for kW given as MW, and the units of impedances"
            )
            return "", f"It has one at {100 * share:g} % of all power. {advice}."
    return "", "Check the units of impedances and voltages."


def _first_cure(suspects: list[Suspect] | Iterator[Suspect], holds: Callable[[Flow | None], bool]) -> str:
    return next((words for words, without in suspects if holds(radial_flow(without))), "")


def _opened(settings: Settings, network: Network) -> list[str]:
    """The switches that the scenario opens, as `cosim init` does in a mesh."""
    open_now = [switch.name for switch in network.switches if not switch.closed]
    keys = [key for key, entry in settings.network.switches.items() if entry.closed is False]
    return list(dict.fromkeys(name for key in keys for name in matching(key, open_now)))


def _scaled(network: Network, load: float, generation: dict[str, float]) -> Network:
    loads = (replace(x, p_mw=x.p_mw * load, q_mvar=x.q_mvar * load) if x.p_mw else x for x in network.loads)
    units = (replace(x, p_mw=x.p_mw * generation.get(x.kind, 1.0)) for x in network.generators)
    return replace(network, loads=tuple(loads), generators=tuple(units))


def _scales(settings: Settings, network: Network) -> Iterator[Suspect]:
    for kind in ("load", "pv", "wind"):
        if (scale := getattr(settings.network, f"{kind}_scale")) not in (0, 1):
            without = (
                _scaled(network, 1 / scale, {}) if kind == "load" else _scaled(network, 1, {kind: 1 / scale})
            )
            yield f"The likely cause is network.{kind}_scale = {scale:g}: at 1 all is well.", without


def _outliers(network: Network) -> Iterator[Suspect]:
    """One element far larger than the rest, as after a slip of the unit."""
    devices: list[Load | Generator] = [*network.loads, *network.generators]
    if (at := _odd_one([abs(device.p_mw) for device in devices])) is not None:
        odd, word = devices[at], "load" if at < len(network.loads) else "generator"
        without = replace(
            network,
            loads=tuple(x for x in network.loads if x is not odd),
            generators=tuple(x for x in network.generators if x is not odd),
        )
        yield f"The likely cause is the {word} '{odd.name}': its {odd.p_mw:.4g} MW dwarf the others.", without
    kv = {bus.name: bus.vn_kv for bus in network.buses}
    sizes = [np.hypot(line.r_ohm, line.x_ohm) / kv[line.from_bus] ** 2 for line in network.lines]
    if (at := _odd_one(sizes)) is not None:
        line = network.lines[at]
        lines = (
            replace(x, r_ohm=x.r_ohm / _OUTLIER, x_ohm=x.x_ohm / _OUTLIER) if x is line else x
            for x in network.lines
        )
        ohm = np.hypot(line.r_ohm, line.x_ohm)
        words = f"The likely cause is the line '{line.name}': its {ohm:.4g} ohm dwarf the others."
        yield words, replace(network, lines=tuple(lines))


def _odd_one(sizes: list[float]) -> int | None:
    ranked = sorted(filter(None, sizes))
    odd = len(ranked) > 2 and ranked[-1] > max(_OUTLIER * np.median(ranked), 4 * ranked[-2])
    return int(np.argmax(sizes)) if odd else None


def _voltages(network: Network, breach: Breach) -> Iterator[Suspect]:
    """The taps on the way to the worst bus, and then its source's voltage."""
    topology, sign = Topology(network), 1 if breach.kind == "low" else -1
    infeed = topology.trace(topology.normal).infeed
    source = network.sources[topology.infeeds[infeed[breach.worst]].source]
    needed = abs(breach.limit - breach.value)
    above = {
        unit.name: unit
        for unit in network.transformers
        if infeed[network.bus_index[unit.to_bus]] == infeed[breach.worst]
    }
    top = max((unit.vn_hv_kv for unit in above.values()), default=0)
    heads = {name for name, unit in above.items() if unit.vn_hv_kv == top}
    if fixed := [c for c in network.tap_changers if c.name in heads and not c.regulates and not c.commanded]:
        raising = [(1 if c.side == "lv" else -1) * c.step_percent / 100 for c in fixed]
        moves = {
            c.name: sign * np.sign(step) * np.ceil(needed / abs(step))
            for c, step in zip(fixed, raising, strict=True)
        }
        moved = network.at_taps(
            np.clip(c.position + moves.get(c.name, 0), c.position_min, c.position_max)
            for c in network.tap_changers
        )
        position = next(c.position for c in moved.tap_changers if c.name == fixed[0].name)
        words = (
            f"The likely cause is the fixed tap of {listed(c.name for c in fixed)}: it holds at position "
            f"{position}. Under [network.tap_changers], set that position, a dead band, or commanded = true."
        )
        yield words, moved
    tapped = {name for name, unit in above.items() if sign * (unit.tap_hv - unit.tap_lv) > 0}
    if tapped := tapped - {c.name for c in network.tap_changers}:
        units = (replace(u, tap_hv=1.0, tap_lv=1.0) if u.name in tapped else u for u in network.transformers)
        words = f"The likely cause is the ratio of {listed(sorted(tapped))}: tap_hv and tap_lv of 1 hold."
        yield words, replace(network, transformers=tuple(units))
    if 0.95 <= (vm_pu := round(source.vm_pu + sign * (needed + 0.005), 2)) <= 1.05:
        key = join_key(("network", "sources", source.name, "vm_pu"))
        sources = tuple(replace(s, vm_pu=vm_pu) if s is source else s for s in network.sources)
        yield (
            f"It would hold with {key} = {vm_pu:g} in place of {source.vm_pu:g}.",
            replace(network, sources=sources),
        )


def _origin(settings: Settings, network: Network, breach: Breach) -> str:
    """Where the broken limit comes from."""
    if breach.kind == "loading":
        return _loading_origin(settings, network, breach)
    if breach.kind not in ("low", "high"):
        key = join_key(("network", "sources", network.sources[breach.worst].name, breach.kind))
        return f"The limit is {key}, from the network unless the scenario sets it."
    key = "vm_min_pu" if breach.kind == "low" else "vm_max_pu"
    if getattr(network.buses[breach.worst], key) is not None:
        return f"The limit is that bus's own {key}; limits.{key} would replace it."
    if key in settings.limits.model_fields_set:
        return f"The limit is the scenario's limits.{key}."
    usual = _USUAL_BAND[breach.kind == "high"]
    advice = (
        f" If the network is run to {usual:g} pu, set that."
        if _USUAL_BAND[0] <= breach.value <= _USUAL_BAND[1]
        else ""
    )
    return f"The limit is only the default of limits.{key}, since the network states none.{advice}"


def _loading_origin(settings: Settings, network: Network, breach: Breach) -> str:
    branch, is_line = network.branches[breach.worst], breach.worst < len(network.lines)
    key = f"{'line' if is_line else 'transformer'}_loading_percent"
    percent, rating = (
        branch.max_loading_percent or getattr(settings.limits, key),
        rated_a(network)[breach.worst, 0],
    )
    switch = min(
        (s for s in network.switches if s.branch == branch.name), key=lambda s: s.max_i_a, default=None
    )
    if switch and (breach.limit < percent or switch.max_i_a == rating):
        return f"The limit is the {switch.max_i_a:g} A of the switch '{switch.name}', its max_i_a."
    if breach.value <= 100:
        own = branch.max_loading_percent is not None
        return "The limit is that branch's own max_loading_percent." if own else f"The limit is limits.{key}."
    if is_line:
        key = join_key(("network", "lines", branch.name, "max_i_a"))
        return f"Check its rating of {rating:.4g} A, which is {key}."
    unit = network.transformers[breach.worst - len(network.lines)]
    return f"Check its rating of {unit.sn_mva * unit.derating:.4g} MVA, which is sn_mva times derating."
