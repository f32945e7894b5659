"""The year of profiles that a SimBench net carries in `net.profiles`."""

from collections.abc import Collection, Mapping
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock, midnight, to_minute
from scenarios.errors import Finding, InputError
from scenarios.readers.networks.pandapower.frames import SAVE_AGAIN, frame_of, is_frame
from scenarios.recordings import HISTORY_DAYS, Recording

ZONE = "Europe/Berlin"
_STEP_MINUTES = 15
_STEPS_PER_DAY = 1440 // _STEP_MINUTES
_DAYS_AHEAD = 3


class Profiles:
    """Equal steps in German local time. The year is replayed in a cycle, at the run's time of year."""

    def __init__(self, tables: object, place: str) -> None:
        self.place = f"{place}, profiles"
        self._columns: dict[str, Any] = {}
        for name in ("load", "renewables", "powerplants"):
            table = tables.get(name) if isinstance(tables, Mapping) else None
            if isinstance(table, dict) and is_frame(table):
                frame = frame_of(table, self.place)
                self._columns.update(
                    zip(map(str, frame.columns), zip(*frame.data, strict=True), strict=False)
                )
            elif table is not None and is_frame(table) and len(table):
                self._columns.update((str(key), column.to_numpy()) for key, column in table.items())
        self.first_day = self._first_day(self._columns.pop("time", ()))
        """None unless the stamps are SimBench's."""
        known = self._columns if self.first_day else ()
        self.names = {name.removesuffix("_pload") for name in known if not name.endswith("_qload")}

    @staticmethod
    def _first_day(stamps: Any) -> date | None:
        try:
            first, second = (datetime.strptime(str(stamp), "%d.%m.%Y %H:%M") for stamp in stamps[:2])
        except ValueError:
            return None
        whole_days = (first.hour, first.minute) == (0, 0) and len(stamps) >= _STEPS_PER_DAY
        regular = second - first == timedelta(minutes=_STEP_MINUTES) and 1970 <= first.year <= 2200
        return first.date() if whole_days and regular else None

    def recordings(self, names: Collection[str], clock: Clock) -> dict[str, Recording]:
        assert self.first_day
        run_day, zone = clock.start.date(), ZoneInfo(ZONE)
        day = date(self.first_day.year, run_day.month, 1) + timedelta(days=run_day.day - 1)
        day += timedelta(days=(run_day.weekday() - day.weekday() + 3) % 7 - 3)
        remedy = "Set time.start to choose another day."
        note = Finding(self.place, f"Replays the day {day}, of the same season and weekday", remedy)
        run_midnight, before = midnight(run_day, clock.zone), (HISTORY_DAYS + 1) * _STEPS_PER_DAY
        after = (to_minute(clock.end) - run_midnight) // _STEP_MINUTES + _DAYS_AHEAD * _STEPS_PER_DAY
        offset = (midnight(day, zone) - midnight(self.first_day, zone)) // _STEP_MINUTES
        steps = offset + np.arange(-before, after)

        def window(column: str) -> Floats | None:
            return np.take(self._values(column), steps, mode="wrap") if column in self._columns else None

        found = {}
        for name in sorted(self.names.intersection(names)):
            actual = window(name if name in self._columns else f"{name}_pload")
            assert actual is not None
            start = clock.local(run_midnight - before * _STEP_MINUTES)
            notes = (note,) if day != run_day else ()
            found[name] = Recording(
                start, _STEP_MINUTES, actual, reactive=window(f"{name}_qload"), notes=notes
            )
        return found

    def _values(self, column: str) -> Floats:
        try:
            values = np.array(self._columns[column], dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.array(np.nan)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError(Finding(f"{self.place}, {column}", "Some values are not numbers", SAVE_AGAIN))
        return values
