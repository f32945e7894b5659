"""The runs of a study, each with its inputs and a digest of them."""

import hashlib
import itertools
import math
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from controllers.registry import BUILT_IN, controller_class
from cosim.studies.design import MAX_RUNS, Design
from cosim.studies.sources import Sources, sources_of
from scenarios.errors import Finding, InputError
from scenarios.network.storing import network_to_json
from scenarios.readers.limits import check_limit
from scenarios.readers.scenario_file.syntax import join_key, toml_value
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.file import Settings
from scenarios.settings.forecast import KINDS
from simulators.agent.agent import controller_name

ALL_SOURCES, NO_SOURCE = "all", "none"
_PLANNERS = ("day-ahead", "two-stage", "robust", "oracle")
"""From equal inputs they make the same plan."""
_AFTER_THE_PLAN: Any = {
    "time": {"horizon_minutes"},
    "forecast": {"intraday_scale", "stale"},
    "control": {"risk", "shedding_risk", "carbon_in_mpc", "balance_buys_curtailment"},
    "events": True,
    "field": True,
}


@dataclass(frozen=True, eq=False)
class Case:
    labels: dict[str, Any]
    """Its first columns in runs.csv."""
    controller: str
    sources: Sources | None
    """Of a controller from a file, so that a worker needs no shared file system."""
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
            file = Path(controller.rpartition(":")[0]).expanduser()
            sources[controller] = None if controller in BUILT_IN else sources_of(file)
    try:
        base = load_scenario(design.scenario, design.set)
    except InputError as error:
        raise InputError(*findings, *error.findings) from None
    first = base.settings.seed if design.first_seed is None else design.first_seed
    for labels, keys in _variants(design, base):
        try:
            variant = load_scenario(design.scenario, keys)
        except InputError as error:
            findings += error.findings
            continue
        data = _data_digest(variant)
        for controller, source in sources.items():
            settings = _as_seen_by(controller, variant.settings)
            whole = _digest(data, settings.model_dump_json(), controller_name(controller), source)
            planned = _digest(data, settings.model_dump_json(exclude=_AFTER_THE_PLAN))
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
    if design.sources and not max(design.error_scales):
        findings.append(Finding("sources", "There is no error to rank", "Add an error scale above 0."))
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
        errors += [(max(design.error_scales), *source) for source in _sources(base)]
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


def _sources(base: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each source of error, with the keys that silence all others."""
    yield NO_SOURCE, {"forecast.day_ahead_scale": 0, "forecast.intraday_scale": 0}
    present = {"load", *(unit.kind for unit in base.network.generators)}
    for kind in (kind for kind in KINDS if kind in present):
        others = {f"forecast.{other}.scale": 0 for other in KINDS if other != kind}
        yield f"{kind}, day-ahead", others | {"forecast.intraday_scale": 0}
        yield f"{kind}, intraday", others | {"forecast.day_ahead_scale": 0}


def _as_seen_by(controller: str, settings: Settings) -> Settings:
    """Without what cannot change a result: names, the places of files, and errors that are not made."""
    forecast = settings.forecast
    if controller == "oracle" or forecast.error_scale == 0:
        forecast = type(forecast)(error_scale=0, front=forecast.front)
    return settings.model_copy(
        update={
            "name": "",
            "description": "",
            "seed": 0,
            "forecast": forecast,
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
