"""An attempt as frames of the diagram. They show the truth, which the trainee may see once it is over."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.report.diagram import Diagram, Frames, Remark
from cosim.report.diagram.block import packed, unpacked
from cosim.results.run import Run
from cosim.training.assessment import NAMES
from cosim.training.desk import Desk, Scene
from cosim.training.symbols import symbols
from cosim.training.wording import clock_text

_SCALES = {"closed": 1, "vm_pu": 10_000, "loading_percent": 10}


def replay_of(desk: Desk) -> dict[str, Any]:
    """As debrief.json holds it: a frame for each instant that the desk stood at, and the log."""
    network, clock = desk.loop.scenario.network, desk.loop.clock
    last: dict[object, Scene] = {
        (scene.seconds, scene.field.switch_closed.tobytes(), scene.field.outages): scene
        for scene in desk.scenes
    }
    scenes = list(last.values())
    tables = {
        "closed": [scene.field.switch_closed for scene in scenes],
        "vm_pu": [scene.vm_pu for scene in scenes],
        "loading_percent": [scene.loading_percent for scene in scenes],
    }
    return {
        "seconds": [scene.seconds for scene in scenes],
        "labels": [clock_text(clock, scene.seconds) for scene in scenes],
        **{name: packed(np.array(rows, dtype=float) * _SCALES[name]) for name, rows in tables.items()},
        "outages": [sorted(scene.field.outages) for scene in scenes],
        "marks": [symbols(network, scene.field, truth=True) for scene in scenes],
        "log": [[e.seconds, f"{clock_text(clock, e.seconds)} {e.author}: {e.text}"] for e in desk.log],
    }


def replay_block(stored: Mapping[str, Any], mistakes: Sequence[Mapping[str, Any]], run: Run) -> Diagram:
    network, seconds = run.network, stored["seconds"]
    widths = len(network.switches), len(network.buses), len(network.branches)
    closed, vm_pu, loading_percent = (
        unpacked(stored[name], len(seconds), width) / scale
        for (name, scale), width in zip(_SCALES.items(), widths, strict=True)
    )

    def frame(time: float) -> int:
        return min(bisect_left(seconds, time - 1e-4), len(seconds) - 1)

    remarks = [
        Remark(
            frame(m["seconds"]),
            f"{m['time']} {NAMES[m['competence']]}: {m['text']}",
            f"Instead: {m['should']}",
            m["kind"],
            m["element"],
        )
        for m in mistakes
    ]
    outages = [frozenset(names) for names in stored["outages"]]
    return Diagram(
        "",
        network,
        Frames(stored["labels"], closed > 0, vm_pu, loading_percent, outages, stored["marks"]),
        limits=run.settings.limits,
        start=remarks[0].frame if remarks else 0,
        caption="The true state, with what the control room could not see.",
        remarks=remarks,
        log=[(frame(time), text) for time, text in stored["log"]],
    )
