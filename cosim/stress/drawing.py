"""Probes drawn by chance: evenly, at the ends of the ranges, or near another probe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from cosim.stress.ranges import FAMILIES, SURGE, Axis
from cosim.stress.space import Incident, Probe, Space

_Item = TypeVar("_Item")

_SEEDS = 10_000
_AT_AN_END = 0.9
_WITH_EVENT = 0.85
"""The chance of an event of each family."""


def even(space: Space, rng: Generator) -> Probe:
    """All values, times and elements are equally likely. So are a family's kinds of event, and none."""
    begins = _one_of(space.starts, rng)
    values = {key: axis.at(rng.random()) for key, axis in space.axes.items()}
    incidents, step = [], space.clock.plant_step_minutes
    for kinds in _families(space):
        if name := _one_of([None, *kinds], rng):
            kind, onset = space.kinds[name], _one_of(range(0, space.minutes, step), rng)
            ends = begins + onset + _one_of(range(step, space.minutes + 1, step), rng)
            size = kind.size.at(rng.random()) if kind.size else None
            incidents.append(Incident(name, _one_of(kind.elements, rng), begins + onset, ends, size))
    probe = Probe(begins, begins + space.minutes, int(rng.integers(_SEEDS)), values, tuple(incidents))
    return probe.cut(probe.begins, probe.ends)


def harsh(space: Space, rng: Generator) -> Probe:
    """Most values are at an end of their range, and events come early and last."""
    begins = _one_of(space.starts, rng)
    values = {key: _extreme(axis, rng) for key, axis in space.axes.items()}
    probe = Probe(begins, begins + space.minutes, int(rng.integers(_SEEDS)), values, ())
    names = [_one_of(kinds, rng) for kinds in _families(space) if rng.random() < _WITH_EVENT]
    return replace(probe, incidents=tuple(_lasting(space, probe, name, rng) for name in names))


def near(space: Space, probe: Probe, rng: Generator) -> Probe:
    """With a few changes."""
    values, incidents, seed = dict(probe.values), list(probe.incidents), probe.seed
    for key in (key for key in space.axes if rng.random() < 0.25):
        axis = space.axes[key]
        moved = axis.at(float(np.clip(axis.share(values[key]) + rng.normal(0, 0.3), 0, 1)))
        values[key] = moved if axis.numeric and rng.random() < 0.4 else _extreme(axis, rng)
    for kinds in (kinds for kinds in _families(space) if rng.random() < 0.25):
        had = [incident.kind for incident in incidents if incident.kind in kinds]
        incidents = [incident for incident in incidents if incident.kind not in kinds]
        if name := _one_of([None, *had, _one_of(kinds, rng)], rng):
            incidents.append(_lasting(space, probe, name, rng))
    if rng.random() < 0.2:
        seed = int(rng.integers(_SEEDS))
    shift = 0
    if rng.random() < 0.3:
        shift = space.grain * round(rng.normal(0, 0.3) * space.minutes / space.grain)
        shift = min(max(probe.begins + shift, 0), space.starts[-1]) - probe.begins
    moved = tuple(i._replace(begins=i.begins + shift, ends=i.ends + shift) for i in incidents)
    return Probe(probe.begins + shift, probe.ends + shift, seed, values, moved)


def _lasting(space: Space, probe: Probe, name: str, rng: Generator) -> Incident:
    """It begins soon after the first decision, so that it is a change, and sometimes ends early."""
    kind, step = space.kinds[name], space.clock.plant_step_minutes
    steps = space.minutes // step
    first = min(1 + int(steps * rng.beta(0.6, 5)), steps - 1)
    last = steps if rng.random() < 0.6 else steps - int((steps - first) * rng.beta(1, 4))
    draws = 1 if name == SURGE else 2  # The others do more harm the larger they are.
    size = max(_extreme(kind.size, rng) for _ in range(draws)) if kind.size else None
    begins, ends = probe.begins + step * first, probe.begins + step * last
    return Incident(name, _one_of(kind.elements, rng), begins, ends, size)


def _extreme(axis: Axis, rng: Generator) -> Any:
    return axis.at(float(rng.integers(2)) if axis.numeric and rng.random() < _AT_AN_END else rng.random())


def _families(space: Space) -> list[list[str]]:
    families = ([name for name in names if name in space.kinds] for names in FAMILIES.values())
    return [names for names in families if names]


def _one_of(items: Sequence[_Item], rng: Generator) -> _Item:
    return items[int(rng.integers(len(items)))]
