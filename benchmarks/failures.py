"""How often `cosim stress` finds a planted flaw, beside random sampling of the same ranges."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import flaws
from benchmarks.measuring import Figure
from controllers.builtin.robust import Robust
from cosim import Command, Observation, Run, Setup
from cosim.stress.reading import PEER, Reading, reading, run_of
from cosim.stress.search import Reader, sample, search
from cosim.stress.space import Probe, Space
from cosim.validation.suite import general_requirements
from simulators.agent.agent import ControllerLike
from tests.networks import small_file

TRIGGERED = (flaws.Corner, flaws.Noon, flaws.Crash, flaws.Late, flaws.Brink)
TRIES, RUNS, RANDOM_RUNS = 10, 60, 300
KEYS = {
    "time.plant_step_minutes": 15,
    "time.control_step_minutes": 30,
    "time.horizon_minutes": 60,
    "limits.vm_max_pu": 1.032,
}


class Bench:
    """The runs of a probe are made once. Where a flaw is never triggered, its run is that of `robust`."""

    def __init__(self, space: Space) -> None:
        self._space, self._requirements = space, general_requirements()
        self._runs: dict[tuple[str, object], Run] = {}
        self._triggered: dict[str, set[object]] = {}

    def reader(self, flaw: type[Robust]) -> Reader:
        return lambda probes, first: (
            reading(partial(self.run, probe), flaw, self._requirements, first) for probe in probes
        )

    def own_reader(self, flaw: type[Robust]) -> Reader:
        """Finds only the failures that `robust` does not share, which is quicker."""

        def read(probe: Probe) -> Reading:
            if self.run(probe, flaw) is self.run(probe, PEER):
                return Reading()
            return reading(partial(self.run, probe), flaw, self._requirements, PEER)

        return lambda probes, _: map(read, probes)

    def forget(self) -> None:
        self._runs.clear()

    def run(self, probe: Probe, controller: ControllerLike) -> Run:
        name = repr(probe)
        if controller in TRIGGERED:
            sound = self.run(probe, PEER)
            if controller not in self._triggered[name]:
                return sound
        if (name, controller) not in self._runs:
            watching = partial(_Watcher, triggered=self._triggered.setdefault(name, set()))
            scenario = self._space.scenario(probe)
            self._runs[name, controller] = run_of(scenario, watching if controller == PEER else controller)
        return self._runs[name, controller]


class _Watcher(Robust):
    def __init__(self, setup: Setup, triggered: set[object]) -> None:
        super().__init__(setup)
        self._triggered = triggered

    def step(self, observation: Observation) -> Command:
        self._triggered.update(flaw for flaw in TRIGGERED if flaw.triggered(self.setup, observation))
        return super().step(observation)


def planted(folder: Path) -> Iterator[Figure]:
    """A failure counts if `robust` does not share it, since only that can be the planted one."""
    space = Space(small_file(folder, KEYS, hours=24, start="2025-06-18T00:00"))
    bench, planted = Bench(space), (*TRIGGERED, flaws.Ceiling)
    needed: dict[type[Robust], list[int]] = {flaw: [] for flaw in planted}
    failing = dict.fromkeys(planted, 0)
    for seed in range(TRIES):
        for flaw in planted:
            tried = list(search(space, bench.reader(flaw), RUNS, seed))
            needed[flaw] += [len(tried)] * _own(tried[-1].reading)
            drawn = sample(space, bench.own_reader(flaw), RANDOM_RUNS // TRIES, seed)
            failing[flaw] += sum(_own(each.reading) for each in drawn)
        bench.forget()
    for flaw in planted:
        share = failing[flaw] / RANDOM_RUNS
        yield Figure(
            f"{flaw.__name__}: found within {RUNS} runs, of {TRIES} tries", len(needed[flaw]), at_least=8
        )
        yield Figure("  median runs to it", statistics.median(needed[flaw] or [RUNS]))
        yield Figure(f"  random runs that meet it, of {RANDOM_RUNS}", failing[flaw])
        yield Figure(
            f"  so tries of {RUNS} random runs that would, of {TRIES}", TRIES * (1 - (1 - share) ** RUNS)
        )


def _own(reading: Reading) -> bool:
    return any(failure.own for failure in reading.failures)
