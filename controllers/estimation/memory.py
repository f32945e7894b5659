"""What the estimator has learnt from the readings so far."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from controllers.contract import Command, Setup
from controllers.estimation.devices import Devices, Fleet
from controllers.estimation.fit import Fit
from controllers.estimation.history import Moment
from controllers.estimation.lasting import Impedance, Misses, Sighting
from controllers.estimation.layout import Unknown
from controllers.estimation.prior import Lines, Miss, Prior, correlations, prior_of
from scenarios.arrays import Bools, Floats

_LOAD_HAZARDS, _GENERATOR_HAZARDS = (0.02, 0.004), (0.002, 0.001)
"""The chance in each step of a new lasting miss of all forecasts of a kind, and of one."""
_LINE_KEPT = 0.99
"""Of what noisy readings have said of one line, in each step."""
_MOST_SHED = 0.9
"""What is served of a load that is shed further says too little of its demand."""


@dataclass(frozen=True)
class Memory:
    setup: Setup
    fleet: Fleet
    loads: Misses
    generators: dict[str, Misses]
    """For each kind that the network has."""
    impedance: Impedance
    lines: Floats
    """Each line's own part of `Unknown.IMPEDANCE`."""
    followed: Command = field(default_factory=Command)
    """The set-points that the latest readings showed to be in force."""
    minute: float = -np.inf
    """When those were taken."""

    @classmethod
    def blank(cls, setup: Setup, fleet: Fleet) -> "Memory":
        kinds = {kind: members.sum() for kind, members in fleet.weather.items() if members.any()}
        return cls(
            setup,
            fleet,
            Misses.none(len(setup.network.loads), *_LOAD_HAZARDS),
            {kind: Misses.none(count, *_GENERATOR_HAZARDS) for kind, count in kinds.items()},
            Impedance(),
            np.zeros(len(setup.network.lines)),
        )

    @cached_property
    def generator_miss(self) -> Miss:
        factor, room = np.empty((2, len(self.fleet.holds)))
        for kind, misses in self.generators.items():
            factor[self.fleet.weather[kind]], room[self.fleet.weather[kind]] = misses.miss
        return Miss(factor, room)

    def prior(self, devices: Devices, moment: Moment, stored_mwh: Floats) -> Prior:
        return prior_of(
            devices,
            moment.outlook,
            self.setup.error_correlation,
            (self.loads.miss, self.generator_miss),
            Lines(self.impedance.belief, self.lines),
            stored_mwh,
            ordered=moment.ending.command is not None,
        )

    def unhindered(self, devices: Devices, moment: Moment, output_mw: Floats) -> Bools:
        """The generators whose output was all that they had."""
        if moment.ending.command is None:
            return np.asarray(devices.running & (self.fleet.generators["curtailable"] == 0))
        margin = 1.01 + 3 * self.setup.telemetry.noise_percent / 100
        return np.asarray(devices.running & (devices.limit_mw > np.maximum(output_mw * margin, 0)))

    def after(self, devices: Devices, moment: Moment, found: Fit) -> "Memory":
        fleet, x, then, following = self.fleet, found.point.x, moment.outlook, moment.following
        demand, output = fleet.unknowns[Unknown.DEMAND], fleet.unknowns[Unknown.OUTPUT]
        of_loads, of_units = correlations(fleet, self.setup.error_correlation)
        noise = found.noise

        told = devices.supplied & (devices.shed <= _MOST_SHED)
        seen = Sighting(told, x[demand], found.scatter[demand], *then.loads, following.loads.mw)
        loads = self.loads.after(seen, of_loads, noise)

        told, expected = self.unhindered(devices, moment, x[output]), then.generators.with_weather()
        seen = Sighting(told, x[output], found.scatter[output], *expected, following.generators.mw)
        generators = {
            kind: misses.after(
                Sighting._make(part[fleet.weather[kind]] for part in seen), of_units[kind], noise
            )
            for kind, misses in self.generators.items()
        }
        lines = x[fleet.unknowns[Unknown.IMPEDANCE]] - found.impedance.belief.mean
        lines, followed = lines * (_LINE_KEPT if noise else 1), moment.ending.command or Command()
        return Memory(self.setup, fleet, loads, generators, found.impedance, lines, followed, moment.minute)
