"""The recorder as a mosaik simulator, so that a user's own world leaves a run folder too."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from controllers.contract import Forecast
from cosim.results.recorder import Recorder
from cosim.results.store import Store, write_run_report
from scenarios.scenario import Scenario
from simulators.messages import Dispatch, FieldState, GridState
from simulators.shell import Shell


class RecorderSimulator(Shell):
    """A mosaik simulator that writes a run folder. Start it with `out`, and `controller` as the name."""

    MODEL = "Recorder"
    INPUTS: ClassVar = {
        "dispatch": Dispatch,
        "field": FieldState,
        "state": GridState,
        "intraday": Forecast,
        "day_ahead": Forecast,
    }
    OUTPUTS = ()

    def build(self, scenario: Scenario, options: Mapping[str, Any]) -> Recorder:
        recorder = Recorder(scenario, options.get("controller", "external"))
        self._store = Store(Path(options["out"]), recorder)
        return recorder

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        received = self.received(inputs)
        dispatch = Dispatch(time).then(received.pop("dispatch") or Dispatch(time))
        self.core.add(dispatch, **received)
        self._store.save()
        if time + 1 == self.core.clock.steps:  # Over a socket, mosaik does not wait for `finalize`.
            self._store.close()
            write_run_report(self.core.run(self._store.folder))
        return time + 1

    def finalize(self) -> None:
        if self.core is not None:
            self._store.close()
