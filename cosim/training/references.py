"""What an attempt is measured against: the same time and events with nobody, or the MPC, in control."""

import hashlib
import math
import pickle
import threading
from collections import deque
from collections.abc import Sequence

from controllers.builtin.rolling import TwoStage
from cosim.training.actions import Action
from cosim.training.desk import Desk
from scenarios.scenario import Scenario

_KEPT = 3
_latest: dict[bytes, tuple[Desk, Desk]] = {}
_lock = threading.Lock()


def references(
    scenario: Scenario,
    steps: int,
    injections: Sequence[tuple[float, Action]] = (),
    plan: Action | None = None,
) -> tuple[Desk, Desk]:
    """Doing nothing and the MPC, closed. A class on one seed shares them. `plan` saves making it again."""
    events = [
        (action.step, seconds, action.event and action.event.model_dump_json())
        for seconds, action in injections
    ]
    given = repr((scenario.to_toml(), scenario.network, steps, events)).encode()
    key = hashlib.sha256(given + pickle.dumps(dict(scenario.recordings))).digest()
    with _lock:
        found = _latest.pop(key, None) or (
            _unattended(scenario, steps, injections, None, automatic=False),
            _unattended(scenario, steps, injections, plan, automatic=True),
        )
        _latest[key] = found
        for old in list(_latest)[:-_KEPT]:
            del _latest[old]
        return found


def _unattended(
    scenario: Scenario,
    steps: int,
    injections: Sequence[tuple[float, Action]],
    plan: Action | None,
    automatic: bool,
) -> Desk:
    opening = [Action(0, "instructor", "hand_over")] * automatic + [plan] * (plan is not None)
    desk, coming = Desk(scenario, filter(None, opening)), deque(injections)
    with desk.loop as loop:
        loop.recorder.controller = "two-stage" if automatic else "passive"
        advisor = TwoStage(loop.setup)
        while loop.step < steps:
            seconds = coming[0][0] if coming and coming[0][1].step == loop.step else math.inf
            if automatic and (due := desk.due(advisor)):
                desk.apply(due)
            elif seconds <= loop.field.into_step:
                desk.apply(coming.popleft()[1])
            else:
                desk.apply(desk.tick(until=seconds))
    return desk
