"""Controllers that are `robust` but for one planted flaw, which random runs seldom meet."""

from dataclasses import replace

from controllers.builtin.robust import Robust
from cosim import Command, Observation, Setup


class Flawed(Robust):
    """It decides as `robust` does, until the flaw is `triggered`."""

    def step(self, observation: Observation) -> Command:
        command = super().step(observation)
        return self.harmed(command) if self.triggered(self.setup, observation) else command

    @staticmethod
    def triggered(setup: Setup, observation: Observation) -> bool:
        raise NotImplementedError

    def harmed(self, command: Command) -> Command:
        return replace(command, shed_share={load.name: 0.3 for load in self.setup.network.loads})


class Corner(Flawed):
    """Sheds when much load, much PV, noisy meters and a low model of the lines come together."""

    @staticmethod
    def triggered(setup: Setup, observation: Observation) -> bool:
        network = setup.network
        return (
            network.loads[0].p_mw > 1.5 * 1.13
            and network.generators[0].capacity_mw > 2 * 1.13
            and setup.telemetry.noise_percent > 0.7
            and sum(line.r_ohm for line in network.lines) < 3 * 0.92
        )


class Noon(Flawed):
    """Curtails all PV at 13:00 on a bright day with little load."""

    @staticmethod
    def triggered(setup: Setup, observation: Observation) -> bool:
        time, light = observation.time, setup.network.loads[0].p_mw < 1.5 * 0.8
        return (
            light
            and (time.hour, time.minute) == (13, 0)
            and observation.forecast.generation_mw[0].sum() > 1.7
        )

    def harmed(self, command: Command) -> Command:
        return replace(command, generation_limit_mw={unit.name: 0 for unit in self.setup.network.generators})


class Crash(Flawed):
    """Raises an error if its battery is out between 3:00 and 4:00 under a heavy load."""

    @staticmethod
    def triggered(setup: Setup, observation: Observation) -> bool:
        heavy = setup.network.loads[0].p_mw > 1.5 * 1.15
        return heavy and observation.time.hour == 3 and "battery" in observation.measurement.unavailable

    def harmed(self, command: Command) -> Command:
        raise KeyError("battery")


class Late(Flawed):
    """Sheds when noisy readings are very late while a transformer is out."""

    @staticmethod
    def triggered(setup: Setup, observation: Observation) -> bool:
        measurement = observation.measurement
        lost = measurement.outages & {unit.name for unit in setup.network.transformers}
        return measurement.age_minutes > 25 and setup.telemetry.noise_percent > 0.7 and bool(lost)


class Brink(Flawed):
    """Sheds when a transformer of the intact network is read as overloaded."""

    @staticmethod
    def triggered(setup: Setup, observation: Observation) -> bool:
        loading = observation.measurement.loading_percent[len(setup.network.lines) :]
        return not observation.measurement.outages and bool((loading > 100).any())


class Ceiling(Robust):
    """Takes the upper voltage limit to be higher than it is. It has no trigger: a margin runs out."""

    def __init__(self, setup: Setup) -> None:
        limits = setup.limits.model_copy(update={"vm_max_pu": setup.limits.vm_max_pu + 0.05})
        super().__init__(replace(setup, limits=limits))
