"""The known daily shapes: PV under a clear sky, and standard load profiles."""

import csv
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, lru_cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from scenarios.arrays import Floats, read_only
from scenarios.importing import import_lightly
from scenarios.settings.time import Site, Time
from simulators.forecast.tape import DAY, minutes_of

PERFORMANCE_RATIO = 0.85
"""AC output per unit of capacity at 1,000 W/m2 on the panel, after heat, wiring and inverter."""
_SUN_STEP_MINUTES = 10


def longitude(site: Site, time: Time) -> float:
    if site.longitude is not None:
        return site.longitude
    # The year's lowest offset: Ireland and Morocco call their summer time standard, with a negative shift.
    new_year = datetime(time.local_start.year, 1, 1, tzinfo=UTC)
    stamps = [(new_year + timedelta(weeks=week)).astimezone(time.zone) for week in range(53)]
    none = timedelta()
    offset = min((stamp.utcoffset() or none) - max(stamp.dst() or none, none) for stamp in stamps)
    return (offset / timedelta(hours=1) * 15 + 180) % 360 - 180


@lru_cache(maxsize=16)
def clear_sky(site: Site, east: float, day: int) -> Floats:
    """Output per unit of capacity in each minute of a UTC day, under the simplified Solis sky."""
    pvlib = import_lightly("pvlib")
    clearsky, irradiance, spa = pvlib.clearsky, pvlib.irradiance, pvlib.spa

    # The sun's direction is smooth, and finding it is slow.
    knots, middles = np.arange(day * DAY, (day + 1) * DAY + 1, _SUN_STEP_MINUTES), minutes_of(day) + 0.5
    _, _, _, height, bearing, _ = spa.solar_position(
        60.0 * knots, site.latitude, east, elev=0, pressure=1013.25, temp=12, delta_t=67, atmos_refract=0.5667
    )
    level = np.interp(middles, knots, np.cos(np.radians(height)) * np.exp(1j * np.radians(bearing)))
    up = np.interp(middles, knots, np.sin(np.radians(height)))
    true_elevation, azimuth = np.degrees(np.arctan2(up, np.abs(level))), np.degrees(np.angle(level))
    elevation = true_elevation + spa.atmospheric_refraction_correction(1013.25, 12, true_elevation, 0.5667)
    sky = clearsky.simplified_solis(elevation)
    facing = site.azimuth_degree if site.azimuth_degree is not None else 180 * (site.latitude >= 0)
    panel = irradiance.get_total_irradiance(
        site.tilt_degree, facing, 90 - elevation, azimuth, sky["dni"], sky["ghi"], sky["dhi"]
    )
    output = np.minimum(PERFORMANCE_RATIO * panel["poa_global"] / 1000, 1)
    return read_only(np.where(elevation > 0, output, 0.0))


def standard_load(code: str, zone: tzinfo, southern: bool, day: int) -> Floats:
    """A BDEW profile in each minute of a UTC day, per unit of the peak of a summer working day."""
    middles = np.arange(day * DAY - 7.5, (day + 1) * DAY + 15, 15)
    values = []
    for minute in middles:
        local = datetime.fromtimestamp(60 * minute, zone)
        week = _standard_weeks(code)[_season(local + timedelta(days=182 * southern))]
        values.append(week[local.weekday(), 4 * local.hour + local.minute // 15])
    shape: Floats = np.interp(minutes_of(day) + 0.5, middles, values)
    return shape


def _season(stamp: datetime) -> str:
    date = stamp.month, stamp.day
    if (5, 15) <= date <= (9, 14):
        return "summer"
    return "transition" if (3, 21) <= date <= (10, 31) else "winter"


@cache
def _standard_weeks(code: str) -> dict[str, Floats]:
    """Weekday x quarter-hour for each season."""
    weeks: dict[str, Floats] = {}
    for row in _standard_table():
        stamp = datetime.fromisoformat(row[""])
        if row["period"] not in weeks:
            weeks[row["period"]] = np.zeros((7, 96))
        weeks[row["period"]][int(row["weekday"]) - 1, 4 * stamp.hour + stamp.minute // 15] = float(row[code])
    peak = weeks["summer"][:5].max()
    return {season: week / peak for season, week in weeks.items()}


@cache
def _standard_table() -> list[dict[str, str]]:
    """demandlib's table is read directly because its `ElecSlp` expands all classes over a whole year."""
    table = distribution("demandlib").locate_file("demandlib/bdew/bdew_data/selp_series.csv")
    return list(csv.DictReader(Path(str(table)).read_text(encoding="utf-8").splitlines()))
