"""Each SVC of ieee33-rdg follows the voltage at its bus. The other voltage_droop files hold the same rule.

Try it: cosim run ieee33-rdg --controller examples/voltage_droop.py:VoltageDroop
"""

import math

import cosim


class VoltageDroop(cosim.Controller):
    def step(self, observation):
        network, q_mvar = self.setup.network, {}
        for svc in network.svcs:
            vm_pu = observation.measurement.vm_pu[network.bus_index[svc.bus]]
            q_mvar[svc.name] = 0 if math.isnan(vm_pu) else 2 * (1.04 - vm_pu)
        return cosim.Command(svc_q_mvar=q_mvar)
