"""The runs of a study, each with its inputs and a digest of them."""

import hashlib
import itertools
import math
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from controllers.registry import controller_class
from cosim.jobs import Carried, carried
from cosim.studies.design import MAX_RUNS, Design
from scenarios.errors import Finding, InputError
from scenarios.network.storing import network_to_json
from scenarios.readers.limits import check_limit
from scenarios.readers.scenario_file.document import fold_key
from scenarios.readers.scenario_file.layers import OVERRIDE
from scenarios.readers.scenario_file.syntax import join_key, split_key, toml_value
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.file import Settings
from scenarios.settings.forecast import KINDS
from scenarios.settings.knowledge import Mismatch, Telemetry
from scenarios.settings.prices import RecordedPrice
from simulators.agent.agent import controller_name

ALL_SOURCES, NO_SOURCE = "all", "none"
_PLANNERS = ("day-ahead", "two-stage", "robust", "oracle")
"""From equal inputs, all but the oracle make the same plan."""
_AFTER_THE_PLAN: Any = {
    "time": {"horizon_minutes"},
    "forecast": {"intraday_scale", "stale"},
    "control": {"risk", "shedding_risk", "carbon_in_mpc", "balance_buys_curtailment"},
    "events": True,
    "field": True,
    "telemetry": True,
}
_AFTER_THE_ORACLES_PLAN = {key: part for key, part in _AFTER_THE_PLAN.items() if key != "events"}
"""It foresees load steps."""
_KNOWLEDGE: dict[str, dict[str, Any]] = {
    "line impedances": {"mismatch.impedance_scale": 1, "mismatch.impedance_spread": 0},
    "load, lasting": {"mismatch.load_spread": 0},
    "missing meters": {"telemetry.metering": "full"},
    "meter noise": {"telemetry.noise_percent": 0},
}
"""The sources of error beside the forecasts, each with the keys that silence it."""


@dataclass(frozen=True, eq=False)
class Case:
    labels: dict[str, Any]
    """Its first columns in runs.csv."""
    controller: str
    carried: Carried | None
    """A controller from a file, so that a worker needs no shared file system."""
    variant: Scenario
    """Shared by all seeds and controllers."""
    inputs: str
    """Equal for runs that must give equal results."""
    plan_inputs: str
    command: str
    """What replays it."""

    @property
    def plans(self) -> bool:
        return self.controller in _PLANNERS

    @property
    def scenario(self) -> Scenario:
        return replace(
            self.variant, settings=self.variant.settings.model_copy(update={"seed": self.labels["seed"]})
        )


def cases_of(design: Design) -> list[Case]:
    """Raises InputError with the problems of all variants at once."""
    axes = (design.controllers, design.error_scales, design.days or [None], *design.vary.values())
    check_limit("The study", design.seeds * math.prod(map(len, axes)), MAX_RUNS, "runs", "Vary less.")
    findings, cases, sources = _clashes(design), [], {}
    for controller in design.controllers:
        try:
            controller_class(controller)
        except InputError as error:
            findings += error.findings
        else:
            travelling = carried(controller)
            sources[controller] = travelling if isinstance(travelling, Carried) else None
    try:
        base = load_scenario(design.scenario, design.set)
    except InputError as error:
        raise InputError(*findings, *error.findings) from None
    if design.sources and not max(design.error_scales) and not _lacking_knowledge(design, base):
        remedy = "Add an error scale above 0, or a key of [mismatch] or [telemetry]."
        findings.append(Finding("sources", "There is no error to rank", remedy))
    first = base.settings.seed if design.first_seed is None else design.first_seed
    for labels, keys in _variants(design, base):
        try:
            variant = load_scenario(design.scenario, keys)
        except InputError as error:
            findings += (_relocated(finding, design) for finding in error.findings)
            continue
        data = _data_digest(variant)
        for controller, source in sources.items():
            settings = _as_seen_by(controller, variant.settings)
            code = source and source.sources
            whole = _digest(data, settings.model_dump_json(), controller_name(controller), code)
            later = _AFTER_THE_ORACLES_PLAN if controller == "oracle" else _AFTER_THE_PLAN
            planned = _digest(data, settings.model_dump_json(exclude=later), controller == "oracle")
            cases += [
                Case(
                    {"controller": controller_name(controller), **labels, "seed": seed},
                    controller,
                    source,
                    variant,
                    f"{whole}-{seed}",
                    f"{planned}-{seed}",
                    _command(design.scenario, controller, seed, keys),
                )
                for seed in range(first, first + design.seeds)
            ]
    if findings:
        raise InputError(*dict.fromkeys(findings))
    order = {controller: position for position, controller in enumerate(design.controllers)}
    return sorted(cases, key=lambda case: order[case.controller])


def _relocated(finding: Finding, design: Design) -> Finding:
    """The keys of `set` have loaded already, so an override that fails now was varied."""
    origin, _, key = finding.place.partition(", ")
    if origin != OVERRIDE:
        return finding
    flag = "--days" if design.days and key == "time.start" and key not in design.vary else "--vary"
    return replace(finding, place=", ".join(filter(None, (flag, key))))


def _clashes(design: Design) -> list[Finding]:
    own = {"seed": "--seeds", "forecast.error_scale": "--error-scales", "control.controller": "--controllers"}
    findings = [
        Finding(f"vary {key}", "The study varies this itself", f"Use {own[key]}.")
        for key in design.vary
        if key in own
    ]
    if "forecast.error_scale" in design.set:
        findings.append(
            Finding("set forecast.error_scale", "The study sets this itself", "Use --error-scales.")
        )
    names = [*map(controller_name, design.controllers)]
    axes: dict[str, Any] = {
        "controllers": names,
        "error_scales": design.error_scales,
        "days": design.days,
        **design.vary,
    }
    return findings + [
        Finding(name, "A value is given twice", "Give each once.")
        for name, values in axes.items()
        if len(set(map(repr, values))) < len(values)
    ]


def _variants(design: Design, base: Scenario) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The labels and the scenario keys of each."""
    errors: list[tuple[float, str, Mapping[str, Any]]] = [(x, ALL_SOURCES, {}) for x in design.error_scales]
    if design.sources:
        errors += [(max(design.error_scales), *source) for source in _sources(design, base)]
    dated = {
        join_key(("profiles", name, "date")): None for name, p in base.settings.profiles.items() if p.date
    }
    for (scale, source, only), day, *values in itertools.product(
        errors, design.days or [None], *design.vary.values()
    ):
        varied = dict(zip(design.vary, values, strict=True))
        labels: dict[str, Any] = {
            "error_scale": scale,
            **({"error_source": source} if design.sources else {}),
        }
        labels |= {key: v if isinstance(v, str | int | float) else toml_value(v) for key, v in varied.items()}
        keys = {**design.set, **varied, **only, "forecast.error_scale": scale}
        if day is not None:
            labels["day"] = day.isoformat()
            keys |= {"time.start": f"{day}T{base.settings.time.local_start:%H:%M}", **dated}
        yield labels, keys


def _sources(design: Design, base: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each source of error, with the keys that silence all others."""
    lacking = _lacking_knowledge(design, base)

    def known_but(source: str) -> dict[str, Any]:
        return {
            key: value for other in lacking if other != source for key, value in _KNOWLEDGE[other].items()
        }

    foresight = {"forecast.day_ahead_scale": 0, "forecast.intraday_scale": 0}
    yield from ((source, foresight | known_but(source)) for source in (NO_SOURCE, *lacking))
    present = {"load", *(unit.kind for unit in base.network.generators)}
    for kind in (kind for kind in KINDS if kind in present and max(design.error_scales)):
        others = {f"forecast.{other}.scale": 0 for other in KINDS if other != kind} | known_but(NO_SOURCE)
        yield f"{kind}, day-ahead", others | {"forecast.intraday_scale": 0}
        yield f"{kind}, intraday", others | {"forecast.day_ahead_scale": 0}


def _lacking_knowledge(design: Design, base: Scenario) -> list[str]:
    """The sources in `_KNOWLEDGE` that the scenario has, or that a varied key may bring."""
    varied = {tuple(map(fold_key, split_key(key) or ())) for key in design.vary}

    def is_on(key: str, silent: Any) -> bool:
        section, name = key.split(".")
        given = getattr(getattr(base.settings, section), name)
        return given != silent or bool(varied & {(fold_key(section),), (fold_key(section), fold_key(name))})

    return [source for source, keys in _KNOWLEDGE.items() if any(itertools.starmap(is_on, keys.items()))]


def _as_seen_by(controller: str, settings: Settings) -> Settings:
    """Without what cannot change a result: names, the places of files, and errors that are not made."""
    forecast, prices = settings.forecast, settings.prices
    if controller == "oracle":
        settings = settings.model_copy(update={"mismatch": Mismatch(), "telemetry": Telemetry()})
    if controller == "oracle" or forecast.error_scale == 0:
        plain = forecast.without_errors()
        told = {kind: {"site_correlation": forecast.statistics(kind).site_correlation} for kind in KINDS}
        # A controller is told the correlations even so.
        forecast = plain.model_copy(update={k: plain.errors(k).model_copy(update=told[k]) for k in KINDS})
    recorded = {k: p.model_copy(update={"file": ""}) for k, p in prices if isinstance(p, RecordedPrice)}
    return settings.model_copy(
        update={
            "name": "",
            "description": "",
            "seed": 0,
            "forecast": forecast,
            "prices": prices.model_copy(update=recorded),
            "control": settings.control.model_copy(update={"controller": ""}),
            "network": type(settings.network)(model=""),
            "profiles": {k: p.model_copy(update={"file": ""}) for k, p in settings.profiles.items()},
        }
    )


def _data_digest(scenario: Scenario) -> str:
    recorded = [
        (
            name,
            str(r.start),
            r.step_minutes,
            *(x if x is None else x.tobytes() for x in (r.actual, r.day_ahead, r.intraday, r.reactive)),
        )
        for name, r in sorted(scenario.recordings.items())
    ]
    return _digest(metadata.version("mpc-cosim"), network_to_json(scenario.network), recorded)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _command(scenario: str, controller: str, seed: int, keys: Mapping[str, Any]) -> str:
    words = ["cosim", "run", scenario, "--controller", controller, "--seed", str(seed)]
    for key, value in keys.items():
        words += ["--set", f"{key}={'' if value is None else toml_value(value)}"]
    return shlex.join(words)
