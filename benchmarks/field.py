"""The field: restoration after a fault on each line, safety under random orders, and a preview's cost."""

import copy
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cosim
from benchmarks.measuring import Figure
from cosim.training import previews
from cosim.training.actions import Action
from cosim.training.desk import Desk
from tests.controllers.builtin import test_restoration
from tests.simulators import test_crews, test_switching

_checks: Any = test_restoration, test_switching, test_crews
_RESTORATION, _SWITCHING, _CREWS = _checks
_TRANSFER = cosim.Command(switches={"20-33": True, "12-16": False})


def faults(_: Path) -> Iterator[Figure]:
    """Only urban148's states can be listed."""
    for model in ("urban148", "mv_oberrhein", "1-MV-rural--0-sw"):
        for hour in ("03:00", "19:30"):
            listed, name = model == "urban148", f"{model} at {hour}"
            found = list(_RESTORATION.restorations(model, f"2025-06-18T{hour}", brute_force=listed))
            yield Figure(f"{name}: faults that were fed, of {len(found)}", sum(f[1] for f in found), 0)
            yield Figure("  that left restorable load dead", sum(bool(f[2]) for f in found))
            if listed:
                yield Figure("  least served over brute force", min(f[3] for f in found), at_least=0.99)


def safety(_: Path) -> Iterator[Figure]:
    """A breach raises an AssertionError."""
    counts = [_SWITCHING.check_safety(_SWITCHING.random_play(seed, hours=1)) for seed in range(24)]
    yield Figure("Brief parallels replayed in pandapower", sum(count[0] for count in counts), at_least=1)
    yield Figure("Instants at which a fault was found dead", sum(count[1] for count in counts), at_least=1)
    for name, (value, by_hand, error) in zip(("SAIFI", "SAIDI"), _CREWS.reliability(60), strict=True):
        yield Figure(
            f"{name} {value:.1f}, by hand {by_hand:.1f}: standard errors apart",
            abs(value - by_hand) / error,
            3,
        )


def preview(_: Path) -> Iterator[Figure]:
    """Both desks are timed in turn, after an action, so that nothing is cached."""
    events = [
        {"kind": "line_fault", "per_day": 2, "minutes": 30},
        {"kind": "noisy_measurements", "per_day": 2, "minutes": 30, "noise_percent": 1},
    ]
    scenario = cosim.load_scenario("urban148", {"time.days": 7, "events": events})
    early, late = Desk(scenario), Desk(scenario)
    with early.loop, late.loop:
        early.apply(early.tick())
        while late.loop.step < late.loop.clock.steps - 1:
            late.apply(late.tick())

        def look(desk: Desk) -> None:
            desk.apply(Action(desk.loop.step, "trainee", "advice"))
            previews.preview(desk, _TRANSFER, True)

        def ratio(work: Callable[[Desk], object]) -> float:
            times = [[_cpu_seconds(work, desk) for desk in (early, late)] for _ in range(60)]
            return statistics.median(t[1] for t in times) / statistics.median(t[0] for t in times)

        yield Figure("Preview at the end of seven days over that at the start", ratio(look), 1.5)
        yield Figure("A copy of the loop, likewise", ratio(lambda desk: copy.deepcopy(desk.loop)))
        yield Figure("  at the end, ms", 1000 * _cpu_seconds(lambda desk: copy.deepcopy(desk.loop), late))


def _cpu_seconds(work: Callable[[Desk], object], desk: Desk) -> float:
    began = time.process_time()
    work(desk)
    return time.process_time() - began
