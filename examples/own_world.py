"""The simulators in a mosaik world of your own, with the grid in another process over a loopback socket.

Usage: python own_world.py OUT [CONTROLLER [SCENARIO]]
"""

import sys
from pathlib import Path

import mosaik

import cosim

SIMULATORS = {
    "forecast": {"python": "cosim:ForecastSimulator"},
    "agent": {"python": "cosim:AgentSimulator"},
    "field": {"python": "cosim:FieldSimulator"},
    "grid": {"cmd": "%(python)s remote_grid.py %(addr)s", "cwd": str(Path(__file__).parent)},
    "recorder": {"python": "cosim:RecorderSimulator"},
}


def main(out, controller="corrective", scenario="urban148", hours=1, simulators=SIMULATORS):
    if Path(scenario).exists():  # The grid's process starts in another folder.
        scenario = str(Path(scenario).resolve())
    given = {"scenario": scenario, "overrides": {"time.hours": hours}}
    step_minutes = cosim.load_scenario(scenario).settings.time.plant_step_minutes
    config = {"addr": ("127.0.0.1", 0), "start_timeout": 120}
    with mosaik.World(simulators, config, skip_greetings=True, configure_logging=False) as world:
        weather = world.start("forecast", **given).Weather()
        agent = world.start("agent", controller=controller, **given).Agent()
        field = world.start("field", **given).Field()
        grid = world.start("grid", **given).Grid()
        recorder = world.start("recorder", out=out, controller=controller, **given).Recorder()

        world.connect(weather, agent, "intraday", "day_ahead")
        world.connect(weather, grid, "truth")
        world.connect(agent, field, "dispatch")
        world.connect(field, grid, "field")
        world.connect(grid, agent, "measurement", time_shifted=True, initial_data={"measurement": {}})
        world.connect(grid, field, "state", time_shifted=True, initial_data={"state": {}})

        world.connect(weather, recorder, "intraday", "day_ahead")
        world.connect(agent, recorder, "dispatch")
        world.connect(field, recorder, "field")
        world.connect(grid, recorder, "state")
        world.run(until=round(60 * hours / step_minutes), print_progress=False)

    run = cosim.open_run(out)
    if not run.complete:  # mosaik only logs the exception of a remote simulator.
        sys.exit("A simulator failed before the end of the run.")
    return run


if __name__ == "__main__":
    print(main(*sys.argv[1:]))
