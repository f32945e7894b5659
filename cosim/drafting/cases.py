"""The cases of a suite for one scenario."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from cosim.drafting.binding import MOST_SCALE, Binding, Hour, Scan, hours_of
from cosim.drafting.outages import Outage, worst_outages
from cosim.validation.suite import STANDARD, Case, general_requirements, open_suite
from scenarios.clock import Clock
from scenarios.errors import InputError
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.requirements import Requirement

SEEDS = (1, 2)

_HOURS = 3
_MOST_DAYS = 366
_VIOLATIONS = (
    *("voltage_violation_bus_minutes", "overload_branch_minutes", "exchange_violation_minutes"),
    *("voltage_excess_pu_minutes", "overload_excess_percent_minutes", "exchange_excess_mw_minutes"),
)
"""A controller may take a control step to learn what it was not told, so these are looser in such cases."""
_Keys = dict[str, Any]


@dataclass
class Draft:
    """A suite in the making. `remarks` are by the name of their case, and those of the whole are under ""."""

    scenario: str
    keys: Mapping[str, Any]
    cases: list[Case] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def remark(self, text: str, case: str = "") -> None:
        self.remarks.setdefault(case, []).append(text)

    def load(self, keys: Mapping[str, Any], seed: int) -> Scenario:
        return load_scenario(self.scenario, {**self.keys, **keys, "seed": seed})


def draft_suite(name: str, overrides: Mapping[str, Any]) -> Draft:
    draft = Draft(name, {"field.release_level_1": True, "score.scale": "ratio", **overrides})
    for case in _Cases(draft).all():
        try:
            draft.load(case.set, SEEDS[0])
        except InputError as error:
            draft.remark(f"The case '{case.name}' is left out. {error.findings[0].message}.")
        else:
            draft.cases.append(case)
    return draft


def _span(draft: Draft, given: Scenario) -> _Keys:
    """What to search: the whole days that the scenario touches, as far as its recorded series allow."""
    clock = Clock(given.settings.time)
    first, last = clock.time(0).date(), clock.time(clock.steps - 1).date()
    days = min((last - first).days + 1, _MOST_DAYS)

    def whole(skipped: int, count: int) -> _Keys:
        start = datetime.combine(first + timedelta(days=skipped), time())
        return {"time.start": start, "time.days": count, "time.hours": None}

    if not given.recordings:
        return whole(0, days)
    try:
        everything, end = (draft.load(keys, SEEDS[0]) for keys in (whole(0, days), whole(days - 1, 1)))
    except InputError:
        draft.remark("Only the scenario's own hours were searched, since a record does not cover its days.")
        return {}
    # A record that is not played by its dates starts afresh on whatever day a case begins.
    clock = Clock(end.settings.time)
    minutes = np.arange(clock.minute(0), clock.minute(clock.steps))
    for name, own in end.recordings.items():
        alone, in_turn = (each.actual[each.steps_at(minutes)] for each in (own, everything.recordings[name]))
        if not np.allclose(alone, in_turn):
            draft.remark(
                f"Only the first day was searched, since the record '{name}' has other dates than the run."
            )
            return whole(0, 1)
    return whole(0, days)


class _Cases:
    def __init__(self, draft: Draft) -> None:
        self._draft, self._given = draft, load_scenario(draft.scenario, draft.keys)
        self._network, self._settings = self._given.network, self._given.settings
        self._flexible = self._network.storages or any(each.shiftable_share for each in self._network.loads)
        self._like = {case.name: case.requirements for case in open_suite(STANDARD).cases}
        self._unforeseen = _changed(_VIOLATIONS, towards_passive=0.12)
        self._span = _span(draft, self._given)
        seeds = self._searched({})
        self._hours, self._scan = seeds[0], Scan(self._given, seeds)

    def all(self) -> Iterator[Case]:
        clock = Clock(self._settings.time)
        long = clock.steps * clock.plant_step_minutes > 1440
        words = f"The scenario as it is{', for its first day' * long}."
        yield Case(
            name="as given",
            description=words,
            seeds=SEEDS[:1],
            set={"time.hours": 24} if long else {},
            requirements=_changed(["priced_cost"], towards_passive=0.25, margin_percent=10),
        )
        yield from self._quiet()
        heavy = self._scan.binding("load")
        if heavy is None:
            self._draft.remark(f"No limit binds at {MOST_SCALE:g} times the load.")
        else:
            yield from self._heavy(heavy)
        yield from self._light()
        yield from self._outages(heavy)

    def _searched(self, keys: _Keys) -> list[list[Hour]]:
        """The hours of the span, for each seed."""
        scenario = self._draft.load({**keys, **self._span, "time.plan_step_minutes": 60}, SEEDS[0])
        return [
            hours_of(replace(scenario, settings=scenario.settings.model_copy(update={"seed": seed})))
            for seed in SEEDS
        ]

    def _window(self, hour: int, hours: int, load: float = 1, generation: float = 1) -> _Keys:
        """From that hour on, without the scenario's own events, and at these multiples of its scales."""
        if self._given.recordings:  # They may end where the span does.
            hours = min(hours, len(self._hours))
            hour = min(hour, len(self._hours) - hours)
        start, given = self._hours[hour].start, self._settings.network
        keys: _Keys = {"time.start": start if start.fold else start.replace(tzinfo=None), "time.hours": hours}
        kinds = {unit.kind for unit in self._network.generators}
        for kind, factor in (("load", load), ("pv", generation), ("wind", generation)):
            if factor != 1 and kind in {"load", *kinds}:
                keys[f"network.{kind}_scale"] = _rounded(factor * getattr(given, f"{kind}_scale"))
        return keys | ({"events": []} if self._settings.events else {})

    def _quiet(self) -> Iterator[Case]:
        """While there is generation to be curtailed for nothing."""
        brightest = max(range(len(self._hours)), key=lambda hour: self._hours[hour].generation_mw.sum())
        first = max(min(brightest - 1, len(self._hours) - _HOURS), 0)
        scale = self._scan.quiet(range(first, min(first + _HOURS, len(self._hours))))
        keys = self._window(first, _HOURS, scale, scale)
        words = "Little needs doing, so harm shows plainly."
        words += f" Load and generation are at {100 * scale:.0f} %." * (scale < 1)
        yield Case(name="quiet hours", description=words, set=keys, requirements=self._like["clear day"])
        if self._flexible:
            costs, dear = self._settings.costs, (self._hours[first].start.hour + 1) % 24
            cheap = _rounded(max(2 * costs.storage_per_mwh, costs.demand_response_per_mwh, 1) / 2)
            prices = [8 * cheap if hour == dear else cheap for hour in range(24)]
            yield Case(
                name="tariff",
                description="In the same hours, energy is eight times as dear for one of them.",
                set=keys | {"prices.energy_per_mwh": prices, "prices.export_per_mwh": prices},
                requirements=self._like["tariff"],
            )

    def _heavy(self, found: Binding) -> Iterator[Case]:
        """Batteries and shifted demand get a further hour, to be made good in."""
        scale, hours = max(found.scale, 1), _HOURS + bool(self._flexible)
        keys = self._window(found.hour, hours, scale)
        yield Case(name="peak load", description=self._found(found, scale, "load"), set=keys)
        wrong = {"impedance_scale": 0.7, "impedance_spread": 0.1, "load_spread": 0.1}
        yield Case(
            name="wrong model",
            description="The same peak. The controller is told impedances that are 30 % too low, and each "
            "load's forecast has a lasting error.",
            set=keys | {f"mismatch.{key}": value for key, value in wrong.items()},
            requirements=self._unforeseen,
        )
        yield Case(
            name="sparse meters",
            description="The same peak, a sixth of which the forecasts miss. Only a control room's meters "
            "show it, with noise.",
            set=self._window(found.hour, hours, scale / 1.2)
            | {"telemetry.metering": "scada", "telemetry.noise_percent": 0.5}
            | {"events": [{"kind": "load_step", "factor": 1.2}]},
            requirements=self._unforeseen,
        )
        if events := self._lost_assets(found.hour):
            words = f"The same peak, with the loss of {' and '.join(event['element'] for event in events)}."
            yield Case(
                name="lost assets",
                description=words,
                seeds=SEEDS[:1],
                set=keys | {"events": events},
                requirements=self._unforeseen,
            )

    def _lost_assets(self, hour: int) -> list[_Keys]:
        """The largest battery, and the largest generator if it matters then."""
        network, moment, found = self._network, self._hours[hour], {}
        if network.storages:
            found["storage_outage"] = max(network.storages, key=lambda unit: unit.power_mw).name
        if moment.generation_mw.max(initial=0) > 0.02 * moment.load_p_mw.sum():
            found["generator_outage"] = network.generators[int(moment.generation_mw.argmax())].name
        return [{"kind": kind, "element": name, "at": self._into(hour)} for kind, name in found.items()]

    def _light(self) -> Iterator[Case]:
        clear: _Keys = {"site.sky": "clear"}
        if all(unit.kind == "other" for unit in self._network.generators):
            self._draft.remark("There is no PV or wind, and so no case in which generation strains a limit.")
        elif (found := Scan(self._given, self._searched(clear)).binding("generation")) is None:
            self._draft.remark(f"No limit binds at {MOST_SCALE:g} times the PV and wind.")
        else:
            scale = max(found.scale, 1)
            keys = self._window(max(found.hour - 1, 0), _HOURS, generation=scale)
            words = self._found(found, scale, "PV and wind")
            yield Case(name="peak generation", description=words, set=keys | clear)
            yield Case(
                name="large error",
                description="The same plants under broken cloud, with forecast errors of twice the size.",
                set=keys
                | {"site.sky": "mixed", "forecast.error_scale": 2 * self._settings.forecast.error_scale},
                requirements=self._like["large error"],
            )

    def _outages(self, heavy: Binding | None) -> Iterator[Case]:
        """At the peak, with no more load than the intact network carries."""
        hour, scale = (heavy.hour, min(heavy.onset, 1)) if heavy else (0, 1)
        lines, transformers = worst_outages(self._network, scale * self._hours[hour].load_p_mw)
        elsewhere = [each for each in lines if each.restorable_mw and each.buses.isdisjoint(lines[0].buses)]
        # Where all is lost whatever is done, one fault is enough to show that a controller survives it.
        telling = [each for each in transformers if each.restorable_mw or not each.lost_mw]
        chosen: dict[str, tuple[str, list[Outage]]] = {
            "worst fault": ("line_fault", lines),
            "second fault": ("line_fault", elsewhere),
            "transformer outage": ("transformer_outage", telling),
        }
        for turn, (name, (kind, outages)) in enumerate(chosen.items()):
            for outage in outages[:1]:
                event = {"kind": kind, "element": outage.branch, "at": self._into(hour), "minutes": 60}
                yield Case(
                    name=name,
                    description=_described(outage, kind.partition("_")[0]),
                    seeds=(SEEDS[turn % len(SEEDS)],),
                    set=self._window(hour, 2, scale) | {"events": [event]},
                )

    def _into(self, hour: int) -> str:
        """A time between control steps."""
        return f"{self._hours[hour].start + timedelta(minutes=20):%H:%M}"

    def _found(self, found: Binding, scale: float, side: str) -> str:
        return (
            f"The first limit to bind is {found.limit}, at {self._hours[found.hour].start:%H:%M} and "
            f"{found.onset:.2f} times the {side}. This case has {scale:.2f} times."
        )


def _described(outage: Outage, kind: str) -> str:
    effect = f"{outage.lost_mw:.3g} MW, of which switching can reach {outage.restorable_mw:.3g} MW"
    lost = f"The {kind} '{outage.branch}' is lost for an hour at the peak."
    return f"{lost} That cuts off {effect if outage.lost_mw else 'nothing, but others take its load'}."


def _changed(measures: Collection[str], **keys: float) -> tuple[Requirement, ...]:
    """The general requirements on these measures, with other values."""
    return tuple(each.model_copy(update=keys) for each in general_requirements() if each.kpi in measures)


def _rounded(value: float) -> float:
    """To three digits."""
    return round(value, 2 - math.floor(math.log10(value))) if value > 0 else 0.0
