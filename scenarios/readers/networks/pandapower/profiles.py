"""The year of profiles that a SimBench net carries in `net.profiles`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock, midnight, to_minute
from scenarios.errors import Finding, InputError
from scenarios.local_time import same_local_time
from scenarios.readers.networks.pandapower.frames import SAVE_AGAIN, Frame, frame_of, is_frame
from scenarios.recordings import HISTORY_DAYS, Recording
from scenarios.settings.profiles import BUILT_IN_PROFILES

ZONE = "Europe/Berlin"
LOADS, STORAGE = ("load",), ("storage",)
RENEWABLES, PLANTS = ("renewables", "powerplants"), ("powerplants", "renewables")
"""The tables in which an element's profile is sought, in order."""
_STEP_MINUTES = 15
_STEPS_PER_DAY = 1440 // _STEP_MINUTES
_DAYS_AHEAD = 3


@dataclass(frozen=True)
class _Curve:
    table: str
    label: str
    first_day: date
    active: Sequence[Any]
    reactive: Sequence[Any] | None


class Profiles:
    """Equal steps in German local time. The year is replayed in a cycle, at the run's time of year.

    Tables share labels, as a village's load and its roofs do. A curve is named by its label unless an earlier
    table or a built-in profile has that, and then by `label_table`.
    """

    def __init__(self, tables: object, place: str) -> None:
        self.place = f"{place}, profiles"
        self.unread: list[str] = []
        """The tables that are unknown, or not in SimBench's form."""
        self._curves: dict[str, _Curve] = {}
        self._names: dict[tuple[str, str], str] = {}
        known = (*LOADS, *RENEWABLES, *STORAGE)
        given = dict(tables) if isinstance(tables, Mapping) and not is_frame(tables) else {"profiles": tables}
        for table in (*known, *(name for name in given if name not in known)):
            columns = self._columns(given.get(table))
            first_day = _first_day(columns.pop("time", ()))
            if first_day and table in known:
                self._add(table, first_day, columns)
            elif columns or not (given.get(table) is None or is_frame(given[table])):
                self.unread.append(str(table))

    def _columns(self, table: Any) -> dict[str, Any]:
        if not is_frame(table):
            return {}
        if isinstance(table, dict | Frame):
            frame = frame_of(table, self.place)
            return dict(zip(map(str, frame.columns), zip(*frame.data, strict=True), strict=False))
        return {str(key): column.to_numpy() for key, column in table.items()} if len(table) else {}

    def _add(self, table: str, first_day: date, columns: Mapping[str, Any]) -> None:
        for column, values in columns.items():
            if not column.endswith("_qload"):
                label = name = column.removesuffix("_pload")
                while name in self._curves or name in BUILT_IN_PROFILES:
                    name += f"_{table}"
                self._names[table, label] = name
                self._curves[name] = _Curve(table, label, first_day, values, columns.get(f"{label}_qload"))

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self._curves)

    @property
    def year(self) -> int:
        return next(iter(self._curves.values())).first_day.year

    def find(self, tables: Sequence[str], label: str) -> str | None:
        return next((self._names[table, label] for table in tables if (table, label) in self._names), None)

    def nature(self, name: str) -> Literal["pv", "wind", "other"]:
        """What makes most of a mixed curve's energy: the sun, fitful wind, or a steady plant."""
        values = self._values(self._curves[name], self._curves[name].active).clip(0)
        hour = np.arange(len(values)) % _STEPS_PER_DAY * _STEP_MINUTES / 60
        night = values[(hour >= 22) | (hour < 2)]
        if night.mean() <= values.mean() / 2:
            return "pv"
        return "wind" if night.std() > night.mean() / 2 else "other"

    def recordings(self, names: Collection[str], clock: Clock) -> dict[str, Recording]:
        return {
            name: self._recording(self._curves[name], clock)
            for name in sorted(self.names.intersection(names))
        }

    def _recording(self, curve: _Curve, clock: Clock) -> Recording:
        run_day, zone = clock.start.date(), ZoneInfo(ZONE)
        day = date(curve.first_day.year, run_day.month, 1) + timedelta(days=run_day.day - 1)
        day += timedelta(days=(run_day.weekday() - day.weekday() + 3) % 7 - 3)
        remedy = "Set time.start to choose another day."
        note = Finding(self.place, f"Replays the day {day}, of the same season and weekday", remedy)
        run_midnight, before = midnight(run_day, clock.zone), (HISTORY_DAYS + 1) * _STEPS_PER_DAY
        after = (to_minute(clock.end) - run_midnight) // _STEP_MINUTES + _DAYS_AHEAD * _STEPS_PER_DAY
        minutes = run_midnight + _STEP_MINUTES * np.arange(-before, after)
        recorded = same_local_time(minutes, clock.zone, (day - run_day).days, zone)
        steps = (recorded - midnight(curve.first_day, zone)) // _STEP_MINUTES

        def window(column: Sequence[Any]) -> Floats:
            return np.take(self._values(curve, column), steps, mode="wrap")

        return Recording(
            clock.local(run_midnight - before * _STEP_MINUTES),
            _STEP_MINUTES,
            window(curve.active),
            reactive=None if curve.reactive is None else window(curve.reactive),
            notes=(note,) if day != run_day else (),
        )

    def _values(self, curve: _Curve, column: Sequence[Any]) -> Floats:
        try:
            values = np.array(column, dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.array(np.nan)
        if values.ndim != 1 or not np.isfinite(values).all():
            place = f"{self.place}, {curve.table}, {curve.label}"
            raise InputError(Finding(place, "Some values are not numbers", SAVE_AGAIN))
        return values


def _first_day(stamps: Any) -> date | None:
    """None unless the stamps are SimBench's."""
    try:
        first, second = (datetime.strptime(str(stamp), "%d.%m.%Y %H:%M") for stamp in stamps[:2])
    except ValueError:
        return None
    whole_days = (first.hour, first.minute) == (0, 0) and len(stamps) >= _STEPS_PER_DAY
    regular = second - first == timedelta(minutes=_STEP_MINUTES) and 1970 <= first.year <= 2200
    return first.date() if whole_days and regular else None
