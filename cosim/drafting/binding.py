"""The hours and scales at which a network's limits bind if nobody acts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from cosim.intake.flows import radial_flow
from scenarios.arrays import Floats
from scenarios.clock import Clock, to_minute
from scenarios.network.envelope import Envelope
from scenarios.network.topology import Topology
from scenarios.scenario import Scenario
from simulators.forecast.weather import Weather

Side = Literal["load", "generation"]

MOST_SCALE = 30.0
DEPTH = 0.08
"""How far a limit is passed in a case that binds, as a share of itself or of the voltage band."""
ROOM = 0.2
"""What every limit has left in a quiet case."""

_CANDIDATES = 2
_HALVINGS = 7


@dataclass(frozen=True)
class Hour:
    """The true means of one hour."""

    start: datetime
    load_p_mw: Floats
    load_q_mvar: Floats
    generation_mw: Floats


class Binding(NamedTuple):
    hour: int
    onset: float
    """The scale at which the first limit is reached."""
    scale: float
    """That at which one is passed by `DEPTH`, on every seed."""
    limit: str


def hours_of(scenario: Scenario) -> list[Hour]:
    """Its plans must have periods of an hour."""
    weather, clock, found = Weather(scenario, perfect=True), Clock(scenario.settings.time), list[Hour]()
    for day in map(weather.day_ahead, filter(clock.is_plan_step, range(clock.steps))):
        starts = (clock.local(to_minute(day.start) + n * day.step_minutes) for n in range(day.periods))
        found += map(Hour, starts, day.load_p_mw, day.load_q_mvar, day.generation_mw)
    return found


class Scan:
    """Power flows of the normal switch state. `seeds` has the same hours for each seed."""

    def __init__(self, scenario: Scenario, seeds: Sequence[Sequence[Hour]]) -> None:
        self._network, self._seeds = (network := scenario.network), seeds
        self._limits, topology = Envelope.of(network, scenario.settings.limits), Topology(network)
        self._exempt = np.isin(topology.node, topology.source_node)
        self._grows = np.array([unit.kind != "other" for unit in network.generators], dtype=bool)
        self._names = [
            *(
                f"the {end} voltage at bus {bus.name}"
                for end in ("lowest", "highest")
                for bus in network.buses
            ),
            *(f"the loading of {branch.name}" for branch in network.branches),
            *(
                f"the {end} {power} of source {source.name}"
                for end in ("lowest", "highest")
                for source in network.sources
                for power in "PQ"
            ),
        ]

    def binding(self, side: Side) -> Binding | None:
        """The hour that needs the least growth of that side. None if `MOST_SCALE` is not enough."""
        scale, hour = min(
            ((max(self._scale(each[hour], side, DEPTH) for each in self._seeds), hour)
             for hour in self._candidates(side)),
            default=(math.inf, 0),
        )  # fmt: skip
        if math.isinf(scale):
            return None
        onset, worst = min((self._scale(each[hour], side, 0), n) for n, each in enumerate(self._seeds))
        excess = self._caused(
            self._seeds[worst][hour], side, 1.01 * onset, self._idle(self._seeds[worst][hour], side)
        )
        limit = (
            self._names[int(excess.argmax())] if np.isfinite(excess.max()) else "the power flow's solution"
        )
        return Binding(hour, onset, scale, limit)

    def quiet(self, hours: range) -> float:
        """A scale for both sides, 1 or less, that leaves `ROOM` in these hours, or else the most room."""
        least: dict[float, float] = {}
        for scale in (1.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1):
            scales: dict[Side, float] = {"load": scale, "generation": scale}
            least[scale] = -max(
                self.excess(each[hour], scales).max() for each in self._seeds for hour in hours
            )
            if least[scale] >= ROOM:
                return scale
        return next(scale for scale, room in least.items() if room >= min(max(least.values()) - 0.05, ROOM))

    def excess(self, hour: Hour, scales: Mapping[Side, float]) -> Floats:
        """For each limit, the share by which it is passed. Without a solution all are infinite."""
        network, limits, growth = self._network, self._limits, scales.get("load", 1.0)
        loads = zip(network.loads, hour.load_p_mw.tolist(), hour.load_q_mvar.tolist(), strict=True)
        factors = np.where(self._grows, scales.get("generation", 1.0), 1.0).tolist()
        units = zip(network.generators, hour.generation_mw.tolist(), factors, strict=True)
        flow = radial_flow(
            replace(
                network,
                loads=tuple(
                    replace(each, p_mw=growth * p, q_mvar=q * (growth if each.p_mw else 1))
                    for each, p, q in loads
                ),
                generators=tuple(
                    replace(unit, p_mw=factor * min(p, unit.p_max_mw), p_max_mw=math.inf)
                    for unit, p, factor in units
                ),
                storages=tuple(replace(each, p_mw=0.0) for each in network.storages),
            )
        )
        if flow is None:
            return np.full(len(self._names), np.inf)
        vm_pu, band = np.where(self._exempt, np.nan, flow.vm_pu), limits.vm_max_pu - limits.vm_min_pu
        size = max(float(np.abs(hour.load_p_mw).sum()), 1e-6)
        parts = (
            (limits.vm_min_pu - vm_pu) / band,
            (vm_pu - limits.vm_max_pu) / band,
            flow.loading_percent / limits.loading_percent - 1,
            ((limits.exchange_min - flow.exchange) / size).ravel(),
            ((flow.exchange - limits.exchange_max) / size).ravel(),
        )
        return np.nan_to_num(np.concatenate(parts), nan=-1.0, neginf=-1.0)

    def _candidates(self, side: Side) -> list[int]:
        """The peaks of that side, gross and net, and of its largest profiles, since feeders may differ."""
        load, generation = (
            np.mean([[getattr(hour, name) for hour in each] for each in self._seeds], axis=0)
            for name in ("load_p_mw", "generation_mw")
        )
        own, other = (load, generation) if side == "load" else (generation * self._grows, load)
        if not own.any():
            return []
        elements = self._network.loads if side == "load" else self._network.generators
        profiles = np.array([element.profile for element in elements])
        groups = sorted((own[:, profiles == name].sum(axis=1) for name in np.unique(profiles)), key=np.max)
        courses = own.sum(axis=1), own.sum(axis=1) - other.sum(axis=1), *groups[-_CANDIDATES:]
        return list(dict.fromkeys(int(course.argmax()) for course in courses))

    def _scale(self, hour: Hour, side: Side, depth: float) -> float:
        """The least at which that side takes a limit `depth` beyond itself."""
        idle, low, high = self._idle(hour, side), 0.0, 1.0
        while self._caused(hour, side, high, idle).max() < depth:
            if high >= MOST_SCALE:
                return math.inf
            low, high = high, min(2 * high, MOST_SCALE)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self._caused(hour, side, middle, idle).max() < depth else (low, middle)
            )
        return high

    def _idle(self, hour: Hour, side: Side) -> Floats:
        """The excess without that side."""
        return np.nan_to_num(self.excess(hour, {side: 0.0}), posinf=-1.0)

    def _caused(self, hour: Hour, side: Side, scale: float, idle: Floats) -> Floats:
        """A limit that is passed as far without that side is not its doing."""
        excess = self.excess(hour, {side: scale})
        return np.where(excess > idle + 1e-6, excess, -1.0)
