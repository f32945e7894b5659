"""Forecasts cut, scaled, joined, and put into longer or shorter periods."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from controllers.contract import Forecast
from scenarios.arrays import Floats, Ints
from scenarios.clock import stamps

_FADING_MINUTES = 180
_QUANTILES = ("load_quantiles_mw", "generation_quantiles_mw")
_COURSES = tuple(item.name for item in fields(Forecast)[2:] if item.name not in _QUANTILES)


def scaled(forecast: Forecast, load: Floats | float, generation: Floats | float) -> Forecast:
    """The forecast with a factor on each load and generator."""
    loads, units = forecast.load_quantiles_mw, forecast.generation_quantiles_mw
    return replace(
        forecast,
        load_p_mw=forecast.load_p_mw * load,
        load_q_mvar=forecast.load_q_mvar * load,
        generation_mw=forecast.generation_mw * generation,
        load_quantiles_mw=None if loads is None else loads * load,
        generation_quantiles_mw=None if units is None else units * generation,
    )


def part_of(forecast: Forecast, first: int, count: int) -> Forecast:
    """At most `count` periods from `first`."""
    kept = slice(first, first + count)
    start = stamps(forecast.start, forecast.step_minutes, first + 1)[-1]
    quantiles = {name: q[:, kept] for name in _QUANTILES if (q := getattr(forecast, name)) is not None}
    return replace(_mapped(forecast, lambda values: values[kept]), start=start, **quantiles)


def refined(forecast: Forecast, step_minutes: int) -> Forecast:
    """In periods that divide its own."""
    times = forecast.step_minutes // step_minutes
    if times == 1:
        return forecast
    return replace(_mapped(forecast, lambda values: values.repeat(times, axis=0)), step_minutes=step_minutes)


def averaged(forecast: Forecast, step_minutes: int) -> Forecast:
    """In periods that are a multiple of its own. The last may rest on fewer."""
    firsts = np.arange(0, forecast.periods, step_minutes // forecast.step_minutes)
    counts = np.diff(firsts, append=forecast.periods)
    means = _mapped(forecast, lambda values: (np.add.reduceat(values, firsts).T / counts).T)
    return replace(means, step_minutes=step_minutes)


def heaviest(forecast: Forecast, step_minutes: int) -> Forecast:
    """The same, with the highest net demand within each period standing for it."""
    times, net_mw = (
        step_minutes // forecast.step_minutes,
        forecast.load_p_mw.sum(1) - forecast.generation_mw.sum(1),
    )
    chosen: Ints = np.array([n + net_mw[n : n + times].argmax() for n in range(0, forecast.periods, times)])
    return replace(_mapped(forecast, lambda values: values[chosen]), step_minutes=step_minutes)


def continued(near: Forecast, far: Forecast) -> Forecast:
    """`near`, and after it the rest of `far`.

    What the loads differ by where they meet fades away, and so does what each generator falls short by.
    """
    far = refined(far, near.step_minutes)
    after = round((near.start.timestamp() - far.start.timestamp()) / 60) // near.step_minutes + near.periods
    if after >= far.periods:
        return near
    expected = np.abs(far.load_p_mw[after - 1]).sum()
    surprise = np.abs(near.load_p_mw[-1]).sum() / expected - 1 if expected else 0.0
    hoped = far.generation_mw[after - 1]
    lacking = np.divide(hoped - near.generation_mw[-1], hoped, out=np.zeros_like(hoped), where=hoped > 0)
    minutes = near.step_minutes * (np.arange(far.periods) - after + 1).clip(0)
    left = np.exp(-minutes / _FADING_MINUTES)[:, None]
    far = scaled(far, 1 + surprise * left, 1 - lacking.clip(0, 1) * left)
    pairs = ((name, getattr(near, name), getattr(far, name)) for name in _COURSES)
    joined = {name: np.concatenate([a, b[after:]]) for name, a, b in pairs if a is not None and b is not None}
    return Forecast(near.start, near.step_minutes, **joined)


def _mapped(forecast: Forecast, change: Callable[[Floats], Floats]) -> Forecast:
    """Without quantiles."""
    courses = {name: change(values) for name in _COURSES if (values := getattr(forecast, name)) is not None}
    return Forecast(forecast.start, forecast.step_minutes, **courses)
