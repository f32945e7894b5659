"""A table with a column for each load or generator, attached by their names.

Each element gets a profile of its own, and the peak of its column as its listed power. One that has that
profile already keeps its power, so a network that was stored with its scales applied loads the same again.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.clock import Clock
from scenarios.errors import Finding, InputError, nearest
from scenarios.network.model import Generator, Load, Network
from scenarios.network.naming import listed
from scenarios.readers.cells import fold
from scenarios.readers.series import Series, SeriesFile, SeriesFiles, column_names
from scenarios.readers.series.messages import list_findings
from scenarios.readers.series.units import (
    MVAR_PER_UNIT,
    MW_PER_UNIT,
    MWH_PER_UNIT,
    SHARE_PER_UNIT,
    electric_unit,
)
from scenarios.recordings import Recording, in_whole_minutes, record
from scenarios.replay import plan_replay
from scenarios.settings.file import Settings
from scenarios.settings.network import NetworkSettings
from scenarios.settings.profiles import Profile

_QUANTITY = re.compile(
    r"[ _.:-]+(?:[pq](?:load)?|[kmg]?wh?|[km]?varh?|pu|%|power|(?:re)?active)$"
    r"|[ _.:-]*[(\[][^()\[\]]*[)\]]$|^[pq][ _.:-]+(?=[^(\[]+$)"
)
_REACTIVE = re.compile(r"(?<![a-z])(?:q|qload|reactive)(?![a-z])")
_VAR = re.compile(r"(?<![a-z])[km]?varh?(?![a-z])")


class Attached(NamedTuple):
    network: Network
    recordings: dict[str, Recording]
    notes: list[Finding]


class _Heading(NamedTuple):
    """A column's name, parted into an element's name and what it says besides, in lower case."""

    column: str
    element: str
    rest: str


class _Shape(NamedTuple):
    multipliers: Series
    peak: float | None
    """In MW or Mvar. None if the column holds multipliers itself."""


def _match_headings(columns: Sequence[str], names: Sequence[str]) -> list[_Heading]:
    """The columns that are headed by one of the names, alone or with a quantity and a unit."""
    exact, folded, found = set(names), {fold(name): name for name in names}, []
    for column in columns:
        text, rest = fold(column[:300]), ""
        while text not in folded and (quantity := _QUANTITY.search(text)):
            text, rest = text[: quantity.start()] + text[quantity.end() :], f"{quantity[0]} {rest}"
        if text in folded:
            own = next((column[:n] for n in (len(column), len(text)) if column[:n] in exact), folded[text])
            found.append(_Heading(column, own, rest.strip()))
    return found


def _by_bus(columns: Sequence[str], elements: Sequence[Load | Generator]) -> list[_Heading]:
    """A bus stands for an element that is the only one of its kind there."""
    sharing = Counter(element.bus for element in elements)
    alone = {element.bus: element.name for element in elements if sharing[element.bus] == 1}
    return [found._replace(element=alone[found.element]) for found in _match_headings(columns, list(alone))]


def has_column_for_each(path: Path, names: Sequence[str]) -> bool:
    """Whether a file is a table to attach, as several of its columns are headed by one of the names."""
    try:
        return len({heading.element for heading in _match_headings(column_names(path), names)}) > 1
    except InputError:
        return False  # Reading it as a single series reports the same fault, with the user's options.


def attach_tables(settings: Settings, network: Network, files: SeriesFiles) -> Attached:
    recordings, notes = dict[str, Recording](), list[Finding]()
    for name, profile in settings.profiles.items():
        if profile.attach and profile.file:
            table = _attach(name, files.open(profile.file, profile), settings, network, recordings)
            network, recordings, notes = table.network, recordings | table.recordings, notes + table.notes
    return Attached(network, recordings, notes)


def _attach(
    name: str, file: SeriesFile, settings: Settings, network: Network, taken: Mapping[str, Recording]
) -> Attached:
    key, profile, clock = f"profiles.{name}", settings.profiles[name], Clock(settings.time)
    kind = profile.attach or ""
    elements: dict[str, Load | Generator] = {element.name: element for element in getattr(network, kind)}
    headings = _match_headings(file.columns, list(elements)) or _by_bus(file.columns, list(elements.values()))
    if not headings:
        message = f"No column of {profile.file} is named after one of the {kind}"
        remedy = f"The columns are: {listed(file.columns)}. The {kind} are: {listed(elements)}."
        raise InputError(Finding(key, message, remedy))
    shapes = _read_shapes(key, file, headings, profile)
    if twice := [element for element in shapes if elements[element].profile in taken]:
        raise InputError(
            Finding(key, f"Another table has columns for {listed(twice)} too", "Keep one of each.")
        )
    replay = plan_replay(key, next(iter(shapes.values()))["actual"].multipliers, profile, clock)
    recordings, rated = {}, dict(elements)
    for element, shape in shapes.items():
        own = f"{name}: {element}"
        columns = {role: part.multipliers for role, part in shape.items()}
        recordings[own] = record(key, columns, profile, replay, clock)
        if elements[element].profile != own:
            rated[element] = replace(_rated(elements[element], shape, settings.network), profile=own)
    doubts = list(dict.fromkeys(note for recording in recordings.values() for note in recording.notes))
    notes = [
        *_summary(key, kind, shapes, elements, rated),
        *_unmatched(key, kind, file.columns, headings, elements),
    ]
    # What concerns the whole table comes first, since hundreds of columns may each have a gap.
    doubts.sort(key=lambda doubt: doubt not in replay.notes)
    notes += list_findings(key, doubts, lambda doubt: doubt)
    quiet = {own: replace(recording, notes=()) for own, recording in recordings.items()}
    return Attached(replace(network, **{kind: tuple(rated.values())}), quiet, notes)  # type: ignore[arg-type]


def _read_shapes(
    key: str, file: SeriesFile, headings: Sequence[_Heading], profile: Profile
) -> dict[str, dict[str, _Shape]]:
    """For each element its active power, and perhaps its reactive power, named as in a recording."""
    shapes: dict[str, dict[str, _Shape]] = {}
    for column, element, rest in headings:
        var = _VAR.search(rest)
        series = file.read(column, var[0] if var else profile.unit or electric_unit(rest))
        reactive = _REACTIVE.search(rest) or _VAR.fullmatch(fold(series.unit or ""))
        if (role := "reactive" if reactive else "actual") in shapes.setdefault(element, {}):
            message = f"Both '{shapes[element][role].multipliers.column}' and '{column}' are for '{element}'"
            raise InputError(Finding(key, message, "Rename or remove one."))
        shapes[element][role] = _shape(key, series)
    if alone := [
        e
        for e, shape in shapes.items()
        if "actual" not in shape or (len(shape) > 1 and profile.attach != "loads")
    ]:
        message = f"A column of reactive power has to go with a load's active power: {listed(alone)}"
        raise InputError(Finding(key, message, "Add the one, or remove the other."))
    return shapes


def _shape(key: str, series: Series) -> _Shape:
    unit, peak = series.unit or "", None
    if unit in SHARE_PER_UNIT:
        values = series.values * SHARE_PER_UNIT[unit]
    else:
        if factor := MVAR_PER_UNIT.get(unit.lower().removesuffix("h")):
            values = series.values * factor * (60 / series.step_minutes if unit.lower().endswith("h") else 1)
        elif unit in MW_PER_UNIT | MWH_PER_UNIT:
            values = series.to_mw().values
        else:
            message = f"The column '{series.column}' states no unit of power or energy"
            raise InputError(
                Finding(key, message, f"Set {key}.unit: such as kW or kWh, or pu for multipliers.")
            )
        peak = float(np.nanmax(np.abs(values), initial=0))
    return _Shape(in_whole_minutes(replace(series, values=values / (peak or 1), unit="pu")), peak)


def _rated(
    element: Load | Generator, shape: Mapping[str, _Shape], scales: NetworkSettings
) -> Load | Generator:
    """With the peaks of its columns, times the scenario's scale. With none for Q, the power factor stays."""
    peak, q_peak = shape["actual"].peak, shape["reactive"].peak if "reactive" in shape else None
    if isinstance(element, Generator):
        scale = {"pv": scales.pv_scale, "wind": scales.wind_scale}.get(element.kind, 1.0)
        capacity_mw = element.capacity_mw if peak is None else scale * peak
        return replace(element, capacity_mw=capacity_mw, p_mw=min(element.p_mw, capacity_mw))
    p_mw = element.p_mw if peak is None else scales.load_scale * peak
    if q_peak is not None:
        return replace(element, p_mw=p_mw, q_mvar=scales.load_scale * q_peak)
    follows = element.p_mw and "reactive" not in shape
    return replace(element, p_mw=p_mw, q_mvar=element.q_mvar * (p_mw / element.p_mw if follows else 1))


def _summary(
    key: str,
    kind: str,
    shapes: Mapping[str, Mapping[str, _Shape]],
    before: Mapping[str, Load | Generator],
    after: Mapping[str, Load | Generator],
) -> Iterator[Finding]:
    """The totals, in which a wrong unit shows."""
    if peaks := {name: peak for name, shape in shapes.items() if (peak := shape["actual"].peak) is not None}:
        old, new = (
            sum(
                unit.p_mw if isinstance(unit, Load) else unit.capacity_mw
                for unit in map(state.__getitem__, peaks)
            )
            for state in (before, after)
        )
        message = (
            f"The columns of {len(peaks):,} {kind} have peaks of {sum(peaks.values()):,.4g} MW in all. "
            f"They run with {new:,.4g} MW, where the network lists {old:,.4g} MW"
        )
        yield Finding(key, message)


def _unmatched(
    key: str, kind: str, columns: Sequence[str], headings: Sequence[_Heading], elements: Mapping[str, object]
) -> Iterator[Finding]:
    used, served = {heading.column for heading in headings}, {heading.element for heading in headings}
    rest = [name for name in elements if name not in served]
    if spare := [column for column in columns if column not in used]:
        yield Finding(key, f"These columns name none of the {kind}: {listed(spare)}", nearest(spare[0], rest))
    if rest:
        yield Finding(key, f"These {kind} have no column, and keep their profiles: {listed(rest)}")
