"""Two validations, case by case. Costs are compared only where both had the same problem to solve."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from cosim.report.runs.money import PARTS
from cosim.report.runs.wording import charge_name
from cosim.report.toolkit import number
from cosim.validation.earlier import Stored, StoredCase
from scenarios.errors import Finding, InputError
from scenarios.network.naming import listed
from scenarios.settings.file import Settings

TOLERANCE = 1.0
"""Points of the score, and % of the cost."""

_SAME = 1e-5
_SLIGHT = 1e-4
_ELSEWHERE = {"format_version", "name", "description", "seed", "network", "profiles", "prices", "exercise"}
"""These have no effect, or name files whose paths differ between machines. Passive's cost shows them."""


@dataclass(frozen=True)
class Row:
    """A case and seed. Each pair is the stored figure and then the present one."""

    name: str
    finding: Literal["regression", "improved", "no change", "not compared"]
    reason: str
    passed: tuple[bool | None, bool | None]
    score: tuple[float | None, float | None]
    priced_cost: tuple[float | None, float | None]


@dataclass(frozen=True)
class Comparison:
    controller: str
    """Of the stored result."""
    tolerance: float
    rows: list[Row]
    warnings: list[str]

    @property
    def regressions(self) -> list[Row]:
        return [row for row in self.rows if row.finding == "regression"]

    @property
    def compared(self) -> int:
        return sum(row.finding != "not compared" for row in self.rows)

    @property
    def passed(self) -> bool:
        """A comparison of nothing could not fail, and so does not pass."""
        return bool(self.compared) and not self.regressions

    @property
    def summary(self) -> str:
        if not self.compared:
            return (
                "No case could be compared. Validate the earlier controller again, with this release and "
                "suite."
            )
        better = sum(row.finding == "improved" for row in self.rows)
        return (
            f"Of {len(self.rows)} runs, {self.compared} were compared: {len(self.regressions)} regressed and "
            f"{better} improved."
        )


def conditions_of(settings: Settings) -> dict[str, Any]:
    """The keys that are off their defaults. Many, such as forecast errors, leave passive's cost alone."""

    def flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]

    keys = dict(flat(settings.model_dump(mode="json", exclude_defaults=True, exclude=_ELSEWHERE), ""))
    keys.pop("control.controller", None)
    return keys


def check_comparable(stored: Stored, place: str, trials: Iterable[tuple[str, int]], tolerance: float) -> None:
    """Before anything is run. `trials` are the cases with their seeds."""
    if not (math.isfinite(tolerance) and tolerance >= 0):
        raise InputError(Finding("tolerance", f"{tolerance} is not a tolerance", "Give a number from 0 up."))
    if not any(
        old.case == case and old.seed in (seed, None) for case, seed in trials for old in stored.cases
    ):
        message = (
            "It has no case and seed in common with this suite. It has "
            f"{listed((f'{c.key!r}' for c in stored.cases), 4)}"
        )
        raise InputError(Finding(place, message, "Use the suite and the seeds that it was made with."))


def compare(before: Stored, after: Stored, tolerance: float = TOLERANCE) -> Comparison:
    unmatched, rows, dropped = list(before.cases), [], list[str]()
    for new in after.cases:
        # The first format does not name a single seed.
        old = next(
            (
                c
                for c in unmatched
                if c.case == new.case and (c.seed == new.seed or None in (c.seed, new.seed))
            ),
            None,
        )
        if old is not None:
            unmatched.remove(old)
            kept = {verdict.requirement for verdict in new.verdicts}
            dropped += [v.requirement for v in old.verdicts if v.requirement not in kept and new.priced_costs]
        rows.append(_row(old, new, tolerance))
    rows += [_row(old, None, tolerance) for old in unmatched]
    warnings = [
        f"Not compared: {listed([row.name for row in rows if row.reason == reason], 4)}. {reason}"
        for reason in dict.fromkeys(row.reason for row in rows if row.finding == "not compared")
    ]
    if dropped:
        warnings.append(
            f"The stored result has requirements that are gone: {listed(dict.fromkeys(dropped), 4)}."
        )
    return Comparison(before.controller, tolerance, rows, warnings)


def _row(old: StoredCase | None, new: StoredCase | None, tolerance: float) -> Row:
    finding: Any = "not compared"
    if old is None or new is None:
        reason = "The stored result does not have it." if new else "It was not run this time."
    elif not (reason := _obstacle(old, new)):
        finding, reason = _finding(old, new, tolerance)
    name = next(case.key for case in (new, old) if case)
    passed, points = (old and old.passed, new and new.passed), (old and _points(old), new and _points(new))
    costs = old and old.priced_costs.get("controller"), new and new.priced_costs.get("controller")
    return Row(name, finding, reason, passed, points, costs)  # type: ignore[arg-type]


def _points(case: StoredCase) -> float | None:
    return case.score if case.unclipped_score is None else case.unclipped_score


def _obstacle(old: StoredCase, new: StoredCase) -> str:
    if (old.conditions is None) != (new.conditions is None):
        return "An earlier release made one of them, with other weather, physics and prices on violations."
    before, now = old.conditions or {}, new.conditions or {}
    if keys := [key for key in before | now if before.get(key) != now.get(key)]:
        return f"The case has changed, in {listed(keys, 4)}."
    idle = [case.priced_costs["passive"] for case in (old, new) if "passive" in case.priced_costs]
    if len(idle) == 2 and not math.isclose(*idle, rel_tol=_SAME, abs_tol=_SAME):
        return (
            "Doing nothing costs something else now, so the network, its profiles, the prices or the "
            "release differ."
        )
    return ""


def _finding(old: StoredCase, new: StoredCase, tolerance: float) -> tuple[str, str]:
    before = {verdict.requirement: verdict.passed for verdict in old.verdicts}
    turned = [v for v in new.verdicts if before.get(v.requirement, v.passed) != v.passed]
    worse, better = (
        [f"It now {verb} {listed(names, 4)}."]
        if (names := [repr(v.requirement) for v in turned if v.passed == passed])
        else []
        for verb, passed in (("fails", False), ("meets", True))
    )
    finished = ["controller" in case.priced_costs for case in (old, new)]
    if finished[0] != finished[1]:
        (better if finished[1] else worse).append(
            f"It {'now' if finished[1] else 'no longer'} finishes the run."
        )
    elif finished[0] and (change := _change_of_cost(old, new, tolerance)):
        (worse if new.priced_costs["controller"] > old.priced_costs["controller"] else better).append(change)
    return "regression" if worse else "improved" if better else "no change", " ".join(worse + better)


def _change_of_cost(old: StoredCase, new: StoredCase, tolerance: float) -> str:
    """Empty within the tolerance. Its % count earnings as costs, since a net cost may be near 0."""
    rise, before, now = (
        new.priced_costs["controller"] - old.priced_costs["controller"],
        _parts(old),
        _parts(new),
    )
    size = max(sum(map(abs, before.values())), abs(old.priced_costs["controller"]), _SAME)
    first, second = _points(old), _points(new)
    points = 0.0 if first is None or second is None else second - first
    # Where control gains almost nothing, the last digits of a cost are worth many points.
    by_score = abs(points) > tolerance and points * rise < 0 and abs(rise) > _SLIGHT * size
    if not (by_score or abs(rise) > max(tolerance / 100, 1e-9) * size):
        return ""
    text = (
        f"The priced cost {'rose' if rise > 0 else 'fell'} by {number(abs(rise))} "
        f"({number(100 * abs(rise) / size, 1)} %)"
    )
    text += f", and the score went from {number(first, 1)} to {number(second, 1)}" * bool(points)
    moved = {part: math.copysign(1, rise) * (now[part] - before[part]) for part in before if part in now}
    return (
        f"{text}. The part that moved most: {charge_name(max(moved, key=moved.__getitem__))}."
        if moved
        else f"{text}."
    )


def _parts(case: StoredCase) -> dict[str, float]:
    charged = {key: value for key, value in case.charges.get("controller", {}).items() if key != "total_cost"}
    return {part: case.kpis[part] or 0.0 for part in PARTS if part in case.kpis} | charged
