"""An exercise as the authoring page holds it, and the scenario file that it becomes.

A draft changes only the keys that are listed here, none of which names a file or code. The others stay as in
the scenario that it starts from.
"""

import re
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, get_args

import numpy as np
import tomli_w
from pydantic import Field, NaiveDatetime

from cosim.report.diagram import drawing, state
from cosim.report.runs.wording import kpi_label
from cosim.results.folder import stored_settings
from cosim.server.schemas import Body
from cosim.training.debrief import unattended_results
from cosim.training.views import event_forms
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.network.topology import Topology
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.events import Event
from scenarios.settings.exercise import Exercise
from scenarios.settings.requirements import Measure
from scenarios.settings.time import Time
from simulators.forecast.weather import Weather

MOST_HOURS = 168
_USUAL_HOURS, _USUAL_START = 2, 8
_CURVE_POINTS = 200
_OPTIONS = {
    "network": ("load_scale", "pv_scale"),
    "site": ("sky",),
    "field": ("fault_location", "breakers", "crews", "repairs", "release_level_1"),
}
_USUAL_GOALS = [
    {
        "name": "Keep customers supplied",
        "kpi": "unserved_kwh",
        "baseline": "two-stage",
        "factor": 1.5,
        "max": 200,
    },
    {"name": "Avoid overloads", "kpi": "overload_branch_minutes", "baseline": "two-stage", "max": 15},
    {"name": "Hold the voltage", "kpi": "voltage_violation_bus_minutes", "baseline": "two-stage", "max": 60},
]

Plain = bool | int | float | str | None


class PlacedEvent(Body):
    """`minute` counts from the start, so that events move with it. One at random times has none."""

    minute: float | None = Field(None, ge=-1e8, le=1e8)
    keys: dict[str, Plain]


class Draft(Body):
    """`options` has dotted keys, and `exercise` is the table of that name. The loader checks their values."""

    source: str = Field(max_length=1000)
    start: Annotated[NaiveDatetime, Field(strict=False)]
    hours: float = Field(gt=0, le=MOST_HOURS)
    seed: str = Field(pattern=r"^[0-9]{1,19}$")
    """As text, since JavaScript rounds whole numbers above 2**53."""
    options: dict[str, Plain]
    events: list[PlacedEvent] = Field(max_length=500)
    exercise: dict[str, Any]


def opening(name: str, source: Scenario) -> dict[str, Any]:
    """A first draft, and all that the page needs to change it."""
    network, topology = source.network, Topology(source.network)
    return {
        "draft": _first_draft(name, source),
        "drawing": drawing(network, source.settings.limits),
        "state": state(topology, topology.normal),
        "events": event_forms(network),
        "measures": {kpi: ", ".join(filter(None, kpi_label(kpi))) for kpi in get_args(Measure)},
        "timezone": source.settings.time.timezone,
        "step_minutes": source.settings.time.control_step_minutes,
    }


def compose(draft: Draft, source: Scenario) -> tuple[str, Scenario]:
    """The file's text, and that text loaded. It has the keys that were set, with absolute paths."""
    keys = stored_settings(source.settings).model_dump(mode="json", exclude_unset=True)
    keys.pop("name", None)
    keys |= {"format_version": source.settings.format_version, "seed": int(draft.seed)}
    keys["time"] = keys.get("time", {}) | {"hours": draft.hours}
    if draft.start != source.settings.time.local_start.replace(tzinfo=None):
        keys["time"]["start"] = draft.start.isoformat()
    for dotted, value in draft.options.items():
        section, _, key = dotted.partition(".")
        if key not in _OPTIONS.get(section, ()):
            raise InputError(Finding(dotted[:100], "A draft cannot set this key", "Edit the saved file."))
        if value != getattr(getattr(source.settings, section), key):
            keys[section] = keys.get(section, {}) | {key: value}
    # The loader reports a start that is unfit. Until then, any near one serves to place the events.
    given = keys["time"].get("start", source.settings.time.start.isoformat())
    start = Time.model_construct(start=datetime.fromisoformat(given), timezone=source.settings.time.timezone)
    try:
        keys["events"] = [event.keys | {"at": _at(event.minute, start.local_start)} for event in draft.events]
        text = tomli_w.dumps(_stated(keys | {"exercise": draft.exercise}), multiline_strings=True)
        content = text.encode()
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(Finding("", f"The draft cannot be written as a file ({error})")) from None
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder).resolve() / "draft.toml").write_bytes(content)
        try:
            return text, load_scenario(path)
        except InputError as error:
            raise InputError(*(_without_file(finding, path) for finding in error.findings)) from None


def outline(scenario: Scenario) -> dict[str, Any]:
    """For the timeline: the times, total demand and generation, and doubts about the events."""
    clock, weather = Clock(scenario.settings.time), Weather(scenario, False)
    steps = np.unique(np.linspace(0, clock.steps - 1, _CURVE_POINTS).astype(int)).tolist()
    truths = [weather.truth(step) for step in steps]
    form = "%H:%M" if clock.steps * clock.plant_step_minutes < 1440 else "%a %H:%M"
    doubts = ((re.search(r"events\[(\d+)\]$", note.place), note) for note in scenario.notes)
    return {
        "step_minutes": clock.plant_step_minutes,
        "times": [f"{clock.time(step):{form}}" for step in range(clock.steps + 1)],
        "steps": steps,
        "demand_mw": [float(truth.load_p_mw.sum()) for truth in truths],
        "generation_mw": [float(truth.generation_mw.sum()) for truth in truths],
        "doubts": [f"Event {found[1]}: {note.message}. {note.remedy}" for found, note in doubts if found],
    }


def check(scenario: Scenario) -> dict[str, Any]:
    """How doing nothing and the MPC fare, with a warning if either shows the exercise to be unfit."""
    idle, mpc = (unattended_results(scenario, automatic) for automatic in (False, True))
    warnings = []
    if idle["passed"]:
        warnings.append("Doing nothing passes. Add an event that calls for action, or tighten a goal.")
    if not mpc["passed"]:
        warnings.append(
            "The MPC cannot pass, so a trainee may not be able to either. Try it, or ease a goal."
        )
    sides = {"Doing nothing": idle, "The MPC": mpc}
    return {
        "warnings": warnings,
        "sides": [
            {"name": name, **{key: results[key] for key in ("passed", "reasons", "goals")}}
            for name, results in sides.items()
        ],
    }


def _first_draft(name: str, source: Scenario) -> dict[str, Any]:
    """A bare network gets a morning's window, and what is no exercise yet some goals to start from."""
    settings, clock = source.settings, Clock(source.settings.time)
    start, hours = clock.start.replace(tzinfo=None), clock.steps * clock.plant_step_minutes / 60
    exercise = settings.exercise.model_dump(mode="json", exclude_none=True)
    if settings.exercise == Exercise():
        exercise["goals"] = _USUAL_GOALS
        if not settings.events and hours >= 23:
            start, hours = start.replace(hour=start.hour or _USUAL_START), _USUAL_HOURS
    return {
        "source": name,
        "start": f"{start:%Y-%m-%dT%H:%M}",
        "hours": min(hours, MOST_HOURS),
        "seed": str(settings.seed),
        "options": {
            f"{section}.{key}": getattr(getattr(settings, section), key)
            for section, keys in _OPTIONS.items()
            for key in keys
        },
        "events": [_placed(event, clock.start) for event in settings.events],
        "exercise": exercise,
    }


def _placed(event: Event, start: datetime) -> dict[str, Any]:
    minute = None if event.per_day else (event.first_time(start).timestamp() - start.timestamp()) / 60
    return {"minute": minute, "keys": event.model_dump(mode="json", exclude_none=True, exclude={"at"})}


def _at(minute: float | None, start: datetime) -> str | None:
    """A time of day if that means the same instant, since it is easier to read and to edit."""
    if minute is None:
        return None
    stamp = (start.astimezone(UTC) + timedelta(minutes=minute)).astimezone(start.tzinfo)
    of_day = stamp.time().isoformat("auto" if stamp.second or stamp.microsecond else "minutes")
    meant = Event.model_validate({"kind": "lost_commands", "at": of_day}).first_time(start)
    return of_day if meant.timestamp() == stamp.timestamp() else stamp.isoformat()


def _stated(value: Any) -> Any:
    """TOML has no null, and what is empty need not be said."""
    if isinstance(value, dict):
        return {key: _stated(item) for key, item in value.items() if item not in (None, {}, [])}
    return [_stated(item) for item in value] if isinstance(value, list) else value


def _without_file(finding: Finding, path: Path) -> Finding:
    place = re.sub(rf"^{re.escape(str(path))}(, line \d+)?(, )?", "", finding.place)
    return Finding(place, finding.message, finding.remedy)
