"""The most likely state for one set of readings: Gauss-Newton steps, each with a search for gross errors."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controllers.estimation.gaussian import Posterior, System
from controllers.estimation.lasting import Evidence, Impedance
from controllers.estimation.layout import Unknown
from controllers.estimation.model import Model, Point
from controllers.estimation.prior import Prior
from controllers.estimation.readings import Readings
from controllers.estimation.suspects import Inquiry
from scenarios.arrays import Bools, Floats, Ints

_ROUNDS = 10
_SAMPLES = 12
_FEW, _MANY = 3, 30
"""After a few suspects, ask whether a whole family is off. After many, give up."""
_FAMILIES = Unknown.DEMAND, Unknown.OUTPUT, Unknown.LOAD_Q, Unknown.IMPEDANCE
_NOISY, _CREEP = 0.002, 0.2
"""Beyond this noise a line's impedance gets only this share of its room, or it would follow the noise."""
_WIDEST, _LEAST_SCATTER = 15.0, 0.25


@dataclass(frozen=True)
class Fit:
    point: Point
    bad: Ints
    """The positions of the rejected readings among the quantities."""
    scatter: Floats
    """For each unknown: how far ordinary noise in forecasts and meters would move it."""
    impedance: Impedance
    """With what these readings add."""
    noise: float
    """The readings', as a share: what is stated, or more if they have shown more."""


class _Errors(NamedTuple):
    """The sizes of the errors, as the readings have shown them so far."""

    noise: float
    spread: Floats
    """A factor on each of `Prior.own`."""


def fit(model: Model, prior: Prior, readings: Readings, impedance: Impedance) -> Fit | None:
    """None if the readings fit no state of this network."""
    point = model.at(_as_read(model, readings, prior.mean))
    if point is not None and readings.leave_no_doubt(model, point):
        return Fit(point, readings.position[:0], prior.passing, impedance, readings.noise)
    point = point or _towards(model, prior.mean, _unloaded(model, prior.mean))
    errors = _Errors(readings.noise, np.ones(len(prior.mean)))
    for _ in range(_ROUNDS):
        if point is None:
            break
        inquiry, errors = _inquire(model, prior, readings, point, errors)
        if inquiry is None:
            continue
        voltages = readings.position < model.quantities["vm_pu"].stop
        departures, learnt = _departures(inquiry, prior, voltages, impedance)
        x, residual = prior.mean + departures[: len(prior.mean)], departures[len(prior.mean) :]
        point = _towards(model, x, point.x)
        if point is None or point.x is not x:
            continue
        bad = np.array([cause - len(x) for cause in inquiry.suspects if cause >= len(x)], dtype=np.intp)
        unforeseen = readings.value - point.values[readings.position] - residual
        unforeseen[bad] = 0
        if (abs(unforeseen) < 2 * inquiry.posterior.system.deviation[len(x) :]).all():
            if len(bad) > max(_FEW, len(residual) // 4):
                break
            return Fit(point, readings.position[np.sort(bad)], _scatter(inquiry, prior), learnt, errors.noise)
    return None


def _as_read(model: Model, readings: Readings, start: Floats) -> Floats:
    """`start`, with each metered load and generator at its reading."""
    x, part = start.copy(), model.devices.fleet.unknowns
    served, output = (readings.all[model.quantities[name]] for name in ("load_p_mw", "generation_mw"))
    x[part[Unknown.DEMAND]] = model.devices.wanted(served, x[part[Unknown.DEMAND]])
    x[part[Unknown.OUTPUT]] = np.where(np.isfinite(output), output, x[part[Unknown.OUTPUT]])
    return x


def _unloaded(model: Model, x: Floats) -> Floats:
    return np.where(np.arange(len(x)) < len(model.devices.fleet.bus), 0.0, x)


def _towards(model: Model, x: Floats, solvable: Floats) -> Point | None:
    """The point at `x`, or on the way to it if the power flow has no solution there."""
    for _ in range(6):
        if (point := model.at(x)) is not None:
            return point
        x = solvable + 0.6 * (x - solvable)
    return None


@lru_cache(maxsize=4)
def _normals(count: int) -> Floats:
    """Always the same, so that an estimate depends on its inputs alone."""
    return np.random.default_rng(0).standard_normal((count, _SAMPLES))


def _inquire(
    model: Model, prior: Prior, readings: Readings, point: Point, errors: _Errors
) -> tuple[Inquiry | None, _Errors]:
    """The suspects in the model linearised at `point`, or else larger errors to begin again with."""
    noise, gross = readings.errors(model, point, errors.noise)
    own, lines = prior.own * errors.spread, model.devices.fleet.unknowns[Unknown.IMPEDANCE]
    own[lines] *= _CREEP + (1 - _CREEP) / (1 + (errors.noise / _NOISY) ** 2)
    system = System(model.jacobian(point, readings.position), own, noise)
    shared = np.vstack([prior.shared, np.zeros((len(noise), prior.shared.shape[1]))])
    posterior = Posterior.of(system, shared)
    seen = np.append(point.x - prior.mean, readings.value - point.values[readings.position])
    made_up = system.deviation[:, None] * _normals(len(seen))
    pulls = posterior.bare_pull(np.column_stack([seen, made_up]))
    odds = np.log(np.append(prior.odds, readings.odds))
    inquiry = Inquiry(posterior, pulls[:, 0], pulls[:, 1:], np.append(prior.gross, gross), odds)

    inquiry, ended = _pursued(inquiry, _FEW)
    if (factor := inquiry.excess_noise()) > 1:
        return None, errors._replace(noise=readings.least_noise(errors.noise) * factor)
    if ended:
        return inquiry, errors
    wider = inquiry.excess_spread([model.devices.fleet.unknowns[family] for family in _FAMILIES])
    spread = np.maximum(np.minimum(errors.spread * wider, _WIDEST), errors.spread)
    if (spread == errors.spread).all():
        spread = spread * inquiry.strays()
    if (spread > errors.spread).any():
        return None, errors._replace(spread=spread)
    return _pursued(inquiry, _MANY)[0], errors


def _pursued(inquiry: Inquiry, rounds: int) -> tuple[Inquiry, bool]:
    """With further suspects, and whether those are all."""
    for _ in range(rounds):
        if len(inquiry.suspects) > _MANY:
            break
        if (further := inquiry.with_next_suspect()) is None:
            return inquiry, True
        inquiry = further
    return inquiry, False


def _departures(
    inquiry: Inquiry, prior: Prior, voltages: Bools, impedance: Impedance
) -> tuple[Floats, Impedance]:
    """Of each cause, with the lines' common factor at what all readings so far make of it.

    Only the readings marked as `voltages` testify to that factor. The lines' losses would too, but errors of
    the forecasts that are shared in ways which the prior does not know would pass for them.
    """
    column, before = prior.shared.shape[1] - 1, impedance.belief
    direction, bare = inquiry.posterior.shared[:, column], inquiry.posterior.bare_pull_of_shared(column)
    rest = inquiry.posterior.without(column)
    pull = rest.pull(bare)
    trace = np.pad(voltages, (len(prior.mean), 0)) * rest.system.deviation**2 * pull
    echo = rest.pull(rest.bare_pull(trace[:, None])[:, 0])
    signal, noise = float(trace @ pull), float(trace @ echo)
    gain = signal / noise / before.deviation if signal > 0 and noise > 0 else 0.0
    # The evidence is against the told lines, so what the prior has changed in them is added back.
    changed = np.where(prior.shared[:, column] > 0, prior.mean, 0.0)
    seen = float(trace @ rest.pull(inquiry.bare_pull) + changed @ echo[: len(changed)])
    learnt = impedance.after(Evidence(gain * seen, gain * signal / before.deviation))
    moved = (learnt.belief.mean - before.mean) / before.deviation
    return rest.departures(inquiry.bare_pull - moved * bare) + moved * direction, learnt


def _scatter(inquiry: Inquiry, prior: Prior) -> Floats:
    """Small for a load that is metered only with many others, and large for one that has much room."""
    posterior, count = inquiry.posterior, len(prior.mean)
    passing = np.append(prior.passing, posterior.system.deviation[count:])
    moved = posterior.departures(posterior.bare_pull(passing[:, None] * _normals(len(passing))))[:count]
    return np.asarray(np.sqrt(np.mean(moved**2, axis=1) + (_LEAST_SCATTER * prior.passing) ** 2))


def at_prior(model: Model, x: Floats) -> tuple[Point, bool]:
    """The point at `x`, and whether it exists. If not, it is one with less power that does."""
    point = _towards(model, x, _unloaded(model, x))
    if point is None:
        idle = replace(
            model.devices,
            storage_mw=0 * model.devices.storage_mw,
            running=np.zeros_like(model.devices.running),
        )
        point = replace(model, devices=idle).at(0 * x)
    if point is None:
        raise ValueError("the network has no power flow even without load")
    return point, point.x is x
