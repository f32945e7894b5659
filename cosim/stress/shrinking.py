"""Makes a failure short and plain, while it goes on failing the same requirement."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from cosim.stress.reading import ORACLE, PEER, Failure
from cosim.stress.search import Reader
from cosim.stress.space import Probe, Space

MOST_RUNS = 50
_CLEAR = 1.5
"""A failure is not shrunk to the very limit, where another machine's rounding could lift it."""


class Shrinker:
    """`probe` and `failure` are the smallest so far, after `runs` further runs."""

    def __init__(
        self, space: Space, reader: Reader, probe: Probe, failure: Failure, on_run: Callable[[], None]
    ) -> None:
        self._space, self._reader, self._on_run = space, reader, on_run
        self._least = min(failure.severity, _CLEAR)
        self.probe, self.failure, self.runs = probe, failure, 0
        self._tried = [probe]
        self.finished = True
        """False if the runs gave out."""

    def shrink(self) -> None:
        """Time comes first, since it makes every later run cheap."""
        self._shorten()
        plain = replace(self.probe, seed=self._space.base.settings.seed, values={}, incidents=())
        if not self._take([plain]):
            self._take([replace(self.probe, incidents=()), replace(self.probe, values={})])
            self._leave_out()
            self._shorten()
            self._leave_out()
            self._soften()

    def _shorten(self) -> None:
        """First the end, and then the start. The shortest is tried first."""
        grain, probe = self._space.grain, self.probe
        if (time := self.failure.verdict.time) is None:
            ends = [probe.begins + step for step in _doubling(grain, probe.ends - probe.begins)]
        else:
            failing = (self._space.minute(time) // grain + 1) * grain
            ends = [failing + step - grain for step in _doubling(grain, probe.ends - failing + grain)]
        self._take(probe.cut(probe.begins, end) for end in ends)
        probe = self.probe
        lengths = _doubling(2 * grain, probe.ends - probe.begins)
        self._take(probe.cut(probe.ends - length, probe.ends) for length in lengths)

    def _leave_out(self) -> None:
        for kind in [incident.kind for incident in self.probe.incidents]:
            others = tuple(incident for incident in self.probe.incidents if incident.kind != kind)
            self._take([replace(self.probe, incidents=others)])
        axes = self._space.axes
        self._without([key for key, value in self.probe.values.items() if value != axes[key].own])
        self._take([replace(self.probe, seed=self._space.base.settings.seed)])

    def _without(self, keys: list[str]) -> None:
        """All of them, or else each half."""
        values = {key: value for key, value in self.probe.values.items() if key not in keys}
        if keys and not self._take([replace(self.probe, values=values)]) and len(keys) > 1:
            self._without(keys[len(keys) // 2 :])
            self._without(keys[: len(keys) // 2])

    def _soften(self) -> None:
        """Each number that is needed moves part of the way back to the scenario's own."""
        for key, value in self.probe.values.items():
            axis = self._space.axes[key]
            if axis.numeric and axis.own is not None and value != axis.own:
                own, far = axis.share(axis.own), axis.share(value)
                milder = (axis.at(own + part * (far - own)) for part in (1 / 3, 2 / 3))
                self._take([replace(self.probe, values=self.probe.values | {key: x}) for x in milder])

    def _take(self, candidates: Iterable[Probe]) -> bool:
        """The first that still fails."""
        fresh = [probe for probe in candidates if probe not in self._tried]
        probes = fresh[: MOST_RUNS - self.runs]
        self.finished &= len(probes) == len(fresh)
        for probe, reading in zip(
            probes, self._reader(probes, PEER if self.failure.own else ORACLE), strict=True
        ):
            self.runs += 1
            self._tried.append(probe)
            self._on_run()
            for failure in reading.failures:
                same = failure.requirement == self.failure.requirement and failure.own >= self.failure.own
                if same and failure.severity >= self._least:
                    self.probe, self.failure = probe, failure
                    return True
        return False


def _doubling(first: int, below: int) -> list[int]:
    return [first << n for n in range(below.bit_length()) if first << n < below]
