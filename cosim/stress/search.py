"""The search: rounds of probes, of which some cover new ground and others press a lead.

A round is chosen before any of it is run, and read in order. So the number of workers changes nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cosim.stress.coverage import Coverage
from cosim.stress.drawing import even
from cosim.stress.guidance import Guidance
from cosim.stress.reading import ORACLE, PEER, Failure, Reading
from cosim.stress.space import Probe, Space
from simulators.streams import stream

Reader = Callable[[Sequence[Probe], str], Iterator[Reading]]
"""Of probes against a first yardstick, in order. It works no further ahead than its workers need."""

_ROUNDS = 15
_OPENING_ROUNDS = 2
_SMALLEST_ROUND = 4
_WORTH_PRESSING = (0.35, 0.65)
"""The promise that a lead needs for a place in the first quarter of a round, and in the second."""


class Tried(NamedTuple):
    probe: Probe
    reading: Reading
    how: str
    """`covering`, `guided` or `random`."""
    yardstick: str


@dataclass(frozen=True)
class Found:
    number: int
    """Of the run, from 1."""
    probe: Probe
    failure: Failure


def search(space: Space, reader: Reader, runs: int, seed: int, has_peer: bool = True) -> Iterator[Tried]:
    """Until a failure is the controller's own.

    One that `robust` shares may hide a worse flaw. It is kept, and the search goes on against `robust`.
    """
    coverage, rng = Coverage(space, stream(seed, "stress", "covering")), stream(seed, "stress", "guided")
    guidance, yardstick = Guidance(space, rng), ORACLE
    size = max(_SMALLEST_ROUND, runs // _ROUNDS)
    for done in range(0, runs, size):
        count, guided = min(size, runs - done), list[Probe]()
        for place in range(count // 2 if done >= _OPENING_ROUNDS * size else 0):
            if (probe := guidance.next(_WORTH_PRESSING[4 * place >= count])) and probe not in guided:
                guided.append(probe)
        probes, shared = [*guided, *(coverage.next() for _ in range(count - len(guided)))], False
        for place, (probe, reading) in enumerate(zip(probes, reader(probes, yardstick), strict=True)):
            yield Tried(probe, reading, "guided" if place < len(guided) else "covering", yardstick)
            if any(failure.own or not has_peer for failure in reading.failures):
                return
            shared |= bool(reading.failures)
            if not reading.error:
                guidance.learn(probe, reading.signs)
        if shared and yardstick == ORACLE:
            guidance, yardstick = Guidance(space, rng), PEER


def sample(space: Space, reader: Reader, runs: int, seed: int) -> Iterator[Tried]:
    """Evenly over the ranges, and to the end, which shows how common a failure is."""
    rng = stream(seed, "stress", "random")
    probes = [even(space, rng) for _ in range(runs)]
    for probe, reading in zip(probes, reader(probes, ORACLE), strict=True):
        yield Tried(probe, reading, "random", ORACLE)


def worst(tried: Sequence[Tried]) -> Found | None:
    """The first failure that is the controller's own, or else the first."""
    found = [Found(n, t.probe, t.reading.failures[0]) for n, t in enumerate(tried, 1) if t.reading.failures]
    return min(found, key=lambda each: not each.failure.own, default=None)
