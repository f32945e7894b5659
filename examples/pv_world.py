"""mosaik-csv and mosaik-pv feed buses of the 33-bus feeder, which has no other simulator of ours beside it.

Usage: python pv_world.py. It needs mosaik-csv and mosaik-pv.
"""

from pathlib import Path

import mosaik
import mosaik_api_v3

import cosim

START = "2025-06-18 11:00:00"
SIMULATORS = {
    "grid": {"python": "cosim:GridSimulator"},
    "csv": {"python": "mosaik_csv:CSV"},
    "pv": {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
    "printer": {"python": f"{__name__}:Printer"},
}


class Printer(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "any_inputs": True, "params": [], "attrs": []}
        super().__init__({"type": "time-based", "models": {"Printer": model}})

    def create(self, num, model):
        return [{"eid": model, "type": model}]

    def step(self, time, inputs, max_advance):
        print(time, {name: round(*values.values(), 6) for name, values in sorted(inputs["Printer"].items())})
        return time + 900


def main():
    scenario = cosim.load_scenario(None, {"network.model": "ieee33", "time.start": START, "time.hours": 1})
    with mosaik.World(SIMULATORS, skip_greetings=True, configure_logging=False) as world:
        grid = world.start("grid", scenario=scenario).Grid()
        buses = {child.extra_info["name"]: child for child in grid.children if child.type == "Bus"}
        data = world.start("csv", sim_start=START, datafile=Path(__file__).with_name("pv_world.csv")).Data()
        park = world.start("pv", start_date=START, step_size=900).PV(latitude=48, area=6000, efficiency=0.2)

        world.connect(data, park, "DNI[W/m2]")
        world.connect(park, buses["18"], ("P[MW]", "P_gen[MW]"))
        world.connect(data, buses["33"], ("depot[MW]", "P_load[MW]"))
        world.connect(buses["18"], world.start("printer").Printer(), "P[MW]", "Vm[pu]")
        world.run(until=3600, print_progress=False)


if __name__ == "__main__":
    main()
