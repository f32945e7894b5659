"""What a verdict is worth: who passes the standard suite and the written ones, and who fails them."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import measuring
from benchmarks.flawed import GALLERY
from benchmarks.fleet import starter
from benchmarks.measuring import Figure
from cosim.jobs import Job, job_runner
from cosim.loop.running import simulate
from cosim.validation.running import validate
from cosim.validation.suite import STANDARD, Trial, read_suite
from cosim.validation.trials import assess, reference_runs

UNUSED_SEEDS = (104, 105)
"""No limit was set with these."""
OWN_NETWORKS = ("oberrhein", "1-MV-rural--0-sw", "case69.m")


def standard(folder: Path) -> Iterator[Figure]:
    began = time.perf_counter()
    found = validate("robust", out=folder / "robust", workers=2)
    yield Figure("robust: requirements failed on the suite's seeds", len(found.failures), 0)
    yield Figure("  minutes, with two workers", (time.perf_counter() - began) / 60, 10)
    yield Figure("  score", found.score)
    yield from _verdicts(read_suite(STANDARD, {}, UNUSED_SEEDS), "unused seeds", "two-stage")


def gallery(_: Path) -> Iterator[Figure]:
    """Each flaw on the case that is meant to show it."""
    named = dict.fromkeys(GALLERY, 0)
    for failed in _each(read_suite(STANDARD, {}), None):
        for name, requirements in failed.items():
            named[name] += GALLERY[name].fails in requirements
    for name, seeds in named.items():
        yield Figure(f"{name}: seeds on which it fails by name", seeds, at_least=1)


def written(folder: Path) -> Iterator[Figure]:
    for network in OWN_NETWORKS:
        (own := folder / network).mkdir()
        measuring.cosim(
            "suite", network if network == "oberrhein" else starter(network, own), "--out", own / "s.toml"
        )
        yield Figure(f"{network}: limits widened", (own / "s.toml").read_text("utf-8").count("is widened"))
        yield from _verdicts(read_suite(own / "s.toml", {}), network)


def _verdicts(trials: Sequence[Trial], label: str, *others: str) -> Iterator[Figure]:
    found = _each(trials, ("robust", "passive", *others))
    failed = Counter(name for each in found for name, requirements in each.items() if requirements)
    yield Figure(f"{label}: trials of {len(trials)} that robust fails", failed["robust"], 0)
    yield Figure("  that passive fails", failed["passive"], at_least=1)
    for name in others:
        yield Figure(f"  that {name} fails", failed[name])
        for requirement, count in Counter(r for each in found for r in each[name]).most_common():
            yield Figure(f"    {requirement}", count)


def _each(trials: Sequence[Trial], controllers: Sequence[str] | None) -> list[dict[str, list[str]]]:
    """Without `controllers`, each trial gets the flaws of its case."""
    jobs = [
        Job(_failures, trial, controllers or [name for name in GALLERY if GALLERY[name].case == trial.case])
        for trial in trials
    ]
    with job_runner() as runner:
        return runner.map(jobs)


def _failures(trial: Trial, controllers: Sequence[str]) -> dict[str, list[str]]:
    """The controllers share the reference runs."""
    baselines, found = reference_runs(trial.scenario, trial.requirements) if controllers else {}, {}
    for name in controllers:
        run = baselines.get(name) or simulate(trial.scenario, GALLERY.get(name) or name).run()
        found[name] = [v.requirement for v in assess(trial.requirements, run, baselines)[1] if not v.passed]
    return found
