"""Writes a sample of each stored format, as this release stores it: python -m tests.samples.write

They go in a folder named after the newest format version. One that exists is never touched.
"""

import shutil
import sys
from contextlib import chdir, closing
from pathlib import Path

import cosim
from cosim import Command, Event
from cosim.results.run import FORMAT_VERSION
from cosim.training.actions import Action, Item
from cosim.training.debrief import debrief
from cosim.training.session import Session
from tests.networks import small

HERE = Path(__file__).parent
KEYS = {
    "name": "sample",
    "events": [{"kind": "line_fault", "element": "b1-b2", "at": "23:40"}],
    "profiles.residential.values": [1.2, 1.5],
    "prices.energy_per_mwh": [40, 90],
    "network.tap_changers.T1": {
        "step_percent": 1.5,
        "position_min": -4,
        "position_max": 4,
        "commanded": True,
    },
    "exercise": {"title": "Sample", "briefing": "Restore supply.", "goals": [{"kpi": "dead_kwh", "max": 50}]},
}


def sample_scenario():
    return small(KEYS, hours=0.5, start="2025-06-18T23:30")


def write_attempt(folder):
    """With every kind of action but permits."""
    order = Command(
        switches={"spare": True, "a": False}, storage_mw={"battery": -0.2}, tap_position={"T1": -1}
    )
    with closing(Session(sample_scenario(), folder)) as session:
        for action, steps in (
            (Action(0, "trainee", "tag", switch="tie"), 1),
            (Action(0, "trainee", "order", "a1", order, keep_setpoints=True), 1),
            (Action(0, "trainee", "acknowledge"), 0),
            (Action(0, "trainee", "untag", switch="tie"), 0),
            (Action(0, "instructor", "inject", event=Event(kind="load_step", factor=1.2)), 2),
            (Action(0, "instructor", "rewind", number=3), 0),
            (Action(0, "trainee", "write", items=(Item("open", "b"), Item("tag", "b"))), 0),
            (Action(0, "trainee", "study"), 0),
            (Action(0, "trainee", "select"), 0),
            (Action(0, "trainee", "operate"), 0),
            (Action(0, "trainee", "advice"), 0),
            (Action(0, "trainee", "hand_over"), 1),
            (Action(0, "trainee", "take_back"), 2),
        ):
            session.act(action)
            session.advance(steps)
    debrief(session.scenario, session.history).write(folder)


def write_run_and_attempt(folder):
    cosim.run(sample_scenario(), out=folder / "run")
    write_attempt(folder / "training")


def write(folder):
    folder.mkdir()
    write_run_and_attempt(folder)
    for name in ("study.toml", "suite.toml"):
        shutil.copy(HERE / "v1" / name, folder)
    with chdir(folder):
        cosim.study("study.toml", out="study", workers=1)
    for path in (folder / "study").glob("runs.*"):  # Their commands name the folder that they were made in.
        path.write_bytes(path.read_bytes().replace(f"{folder.resolve()}/".encode(), b""))
    for page in folder.rglob("*.html"):  # Megabytes each, and made from the rest.
        page.unlink()


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else HERE / f"v{FORMAT_VERSION}"
    if target.exists():
        sys.exit(f"{target} exists. Samples that were released must stay as they are.")
    write(target)
