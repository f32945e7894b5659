"""What a controller is told before the run."""

import math
from collections import defaultdict

from controllers.contract import Setup
from scenarios.clock import Clock
from scenarios.network.model import Network
from scenarios.scenario import Scenario
from scenarios.settings.forecast import KINDS, Kind
from scenarios.settings.knowledge import Mismatch, Telemetry
from simulators.streams import stream


def setup_of(scenario: Scenario, perfect: bool = False) -> Setup:
    """With `perfect` it is the truth, as the oracle gets it."""
    given = scenario.settings
    return Setup(
        scenario.network if perfect else told_network(scenario.network, given.mismatch, given.seed),
        given.limits,
        given.costs,
        given.control,
        given.solver,
        given.time.control_step_minutes,
        Telemetry() if perfect else given.telemetry,
        given.time.plant_step_minutes,
        Clock(given.time).end,
        {kind: _correlation(scenario, kind) for kind in KINDS},
        given.field,
        given.time.horizon_minutes,
    )


def _correlation(scenario: Scenario, kind: Kind) -> float:
    """The stated one, raised by the share of the pairs that follow one recording and so err as one."""
    network = scenario.network
    members = [(load.profile, abs(load.p_mw)) for load in network.loads if kind == "load"]
    of_units = "other" if kind == "load" else kind
    members += [(unit.profile, unit.capacity_mw) for unit in network.generators if unit.kind == of_units]
    power: dict[str, float] = defaultdict(float)
    for profile, mw in members:
        power[profile] += mw
    total = sum(power.values()) or 1.0
    alike = sum((mw / total) ** 2 for profile, mw in power.items() if profile in scenario.recordings)
    stated = scenario.settings.forecast.statistics(kind).site_correlation
    return min(stated + (1 - stated) * alike, 1.0)


def told_network(network: Network, mismatch: Mismatch, seed: int) -> Network:
    """Each line's R and X times one factor: the scale, and a log-normal error of mean 1 that is its own."""
    if mismatch.impedance_scale == 1 and not mismatch.impedance_spread:
        return network
    size = math.sqrt(math.log1p(mismatch.impedance_spread**2))
    errors = (
        stream(seed, "mismatch", "impedance", line.name).lognormal(-(size**2) / 2, size) if size else 1
        for line in network.lines
    )
    return network.with_impedances([mismatch.impedance_scale * error for error in errors])
