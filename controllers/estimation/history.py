"""The last few control steps, so that a late reading meets the forecast and set-points of its own time."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

from controllers.contract import Command, Forecast
from controllers.estimation.prior import Outlook
from controllers.estimation.wiring import Switchgear
from scenarios.arrays import Floats

KEPT_MINUTES = 180
"""Older readings are stale."""


class Call(NamedTuple):
    """What one update was given."""

    minute: float
    forecast: Forecast
    gear: Switchgear
    unavailable: frozenset[str]
    command: Command | None
    """In force until then. None if that is not known."""
    readings: Floats
    age_minutes: float


class Moment(NamedTuple):
    """The circumstances of one plant step."""

    minute: float
    """When it ended."""
    outlook: Outlook
    following: Outlook
    """From the first forecast that was issued after it."""
    ending: Call
    """The first call after it."""


@dataclass(frozen=True)
class History:
    plant_step_minutes: int
    calls: tuple[Call, ...] = ()

    def before(self, minute: float) -> "History":
        return replace(self, calls=tuple(call for call in self.calls if call.minute < minute))

    def then(self, call: Call) -> "History":
        reach = KEPT_MINUTES + 2 * call.forecast.step_minutes
        kept = [earlier for earlier in self.calls[:-1] if earlier.minute >= call.minute - reach]
        return replace(self, calls=(*kept, *self.calls[-1:], call))

    @property
    def latest(self) -> Moment:
        """The plant step that has just ended."""
        return self._moment(self.calls[-1].minute, len(self.calls) - 1)

    def at(self, age_minutes: float) -> Moment | None:
        """The plant step that ended so long ago. None if it is not known what was in force then."""
        if age_minutes <= 0:
            return self.latest
        end = self.calls[-1].minute - age_minutes
        index = next((i for i, call in enumerate(self.calls) if call.minute >= end), 0)
        if index == 0 or not age_minutes <= KEPT_MINUTES:
            return None
        opening, ending = self.calls[index - 1 : index + 1]
        changed = (opening.gear, opening.unavailable) != (ending.gear, ending.unavailable)
        return None if changed and end < ending.minute else self._moment(end, index)

    @property
    def previous(self) -> Call | None:
        """The last call whose readings are of another plant step than the latest, as their tags say."""
        taken = [call.minute - call.age_minutes for call in self.calls]
        apart = [abs(taken[-1] - minute) >= self.plant_step_minutes for minute in taken]
        return next(compress(reversed(self.calls), reversed(apart)), None)

    def has_moved_since(self, earlier: Call) -> bool:
        """Whether anything that the readings depend on differs between then and now."""
        then = self.before(earlier.minute).then(earlier)
        moments = then.at(earlier.age_minutes), self.at(self.calls[-1].age_minutes)
        if moments[0] is None or moments[1] is None:
            return False
        before, after = (
            (
                (moment.ending.gear, moment.ending.unavailable, moment.ending.command or Command()),
                (moment.outlook.loads.mw.tobytes(), moment.outlook.generators.mw.tobytes()),
            )
            for moment in moments
            if moment
        )
        return before != after

    def _moment(self, end: float, index: int) -> Moment:
        middle, ending = end - self.plant_step_minutes / 2, self.calls[index]
        forecast = self.calls[max(index - 1, 0)].forecast
        if middle > _start(forecast) + forecast.periods * forecast.step_minutes:
            forecast = ending.forecast
        return Moment(
            end, Outlook.of(forecast, middle - _start(forecast)), Outlook.of(ending.forecast, 0), ending
        )


def _start(forecast: Forecast) -> float:
    return forecast.start.timestamp() / 60
