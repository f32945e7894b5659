"""Usage: python -m benchmarks [NAME...]. It exits with 1 if a target is missed."""

import sys
import tempfile
from pathlib import Path

from benchmarks import (
    classroom,
    console,
    control,
    days,
    estimation,
    failures,
    field,
    fleet,
    forecasts,
    optimiser,
    reconfiguration,
    series,
    simbench_days,
    studies,
    suites,
)

BENCHMARKS = {
    "day": days.day,
    "week": days.week,
    "tenfold": days.tenfold,
    "realtime": days.realtime,
    "plan": optimiser.plan,
    "mpc": optimiser.mpc,
    "hourly33": optimiser.hourly33,
    "reconfigure": reconfiguration.feeders,
    "proofs": reconfiguration.proofs,
    "day-proofs": optimiser.day_proofs,
    "gaps": optimiser.gaps,
    "series": series.wide_table,
    "environment": days.environment,
    "month": days.month,
    "year": days.year,
    "forecasts": forecasts.skill,
    "estimation": estimation.accuracy,
    "estimation-speed": estimation.speed,
    "simbench": simbench_days.agreement,
    "fleet": fleet.fleet,
    "stress": control.stress,
    "shedding-risk": control.shedding_risk,
    "feedback": control.feedback,
    "tight": control.tight,
    "balance": control.balance,
    "planted": failures.planted,
    "suite": suites.standard,
    "gallery": suites.gallery,
    "written-suites": suites.written,
    "study": studies.throughput,
    "study-memory": studies.memory,
    "console": console.console,
    "class": classroom.classroom,
    "class-varied": classroom.varied,
    "faults": field.faults,
    "safety": field.safety,
    "preview": field.preview,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    missed = 0
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            for figure in BENCHMARKS[name](Path(folder)):
                print(f"{name:<13}{figure}", flush=True)
                missed += not figure.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
