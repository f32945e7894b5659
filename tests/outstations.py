"""An outstation on loopback, and one rule for every way of driving it."""

import math
import threading
from contextlib import contextmanager

import cosim
from cosim.scada.access import Access
from cosim.scada.outstation import Outstation
from tests.networks import small

FAULT = {"kind": "line_fault", "element": "b1-b2", "at": "11:37", "minutes": 14}


def scenario(**options):
    return small({"events": [FAULT], "field.deadline_seconds": 60}, **{"hours": 1} | options)


def rule(read):
    """Set-points that follow the readings smoothly, and a transfer at a quarter past."""
    loading, vm_pu = read("loading_percent", "T1"), read("vm_pu", "b2")
    values = {
        ("storage_mw", "battery"): 0 if math.isnan(loading) else (30 - loading) / 100,
        ("generation_limit_mw", "pv"): 2 if math.isnan(vm_pu) else 0.5 + 5 * (1.02 - vm_pu),
    }
    return values, {"spare": True, "a": False} if read("hour", "run") == 11.25 else {}


class Rule(cosim.Controller):
    def step(self, observation):
        network, seen = self.setup.network, observation.measurement
        values, moves = rule(
            lambda quantity, _: {
                "loading_percent": seen.loading_percent[network.branch_index["T1"]],
                "vm_pu": seen.vm_pu[network.bus_index["b2"]],
                "hour": observation.time.hour + observation.time.minute / 60,
            }[quantity]
        )
        return cosim.Command(moves, **{key: {name: value} for (key, name), value in values.items()})


class Served:
    def __init__(self, outstation):
        self.outstation, self.station, self.ports = outstation, outstation.station, outstation.ports
        self._rows = {(row["quantity"], row["element"]): row for row in self.station.points.rows()}

    def at(self, quantity, element="run"):
        return self._rows[quantity, element]

    def start(self, pacer=None, lockstep=True):
        def work():
            self._run = self.outstation.run(pacer, lockstep)

        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()

    def result(self):
        self._thread.join(120)
        return self._run


@contextmanager
def served(given=None, access=None, direct=False):
    with Outstation(
        given or scenario(), {"modbus": 0, "iec104": 0}, access or Access(), direct
    ) as outstation:
        yield Served(outstation)
