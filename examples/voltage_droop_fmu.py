"""The voltage droop as an FMU for ieee33-rdg. Its variables have the names that `cosim points` lists.

Try it: pythonfmu build -f examples/voltage_droop_fmu.py
        cosim run ieee33-rdg --controller VoltageDroop.fmu
"""

import math

from pythonfmu import Fmi2Causality, Fmi2Slave, Real

BUSES = (9, 16, 21, 24)


class VoltageDroop(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        for bus in BUSES:
            for name, side in ((f"vm_pu_{bus}", "input"), (f"set_svc_q_mvar_svc_{bus}", "output")):
                setattr(self, name, 0.0)
                self.register_variable(Real(name, causality=Fmi2Causality[side]))

    def do_step(self, current_time, step_size):
        for bus in BUSES:
            vm_pu = getattr(self, f"vm_pu_{bus}")
            setattr(self, f"set_svc_q_mvar_svc_{bus}", 0.0 if math.isnan(vm_pu) else 2 * (1.04 - vm_pu))
        return True
