"""Batteries that discharge while a transformer is nearly full, and recharge when there is room.

Try it: cosim run --controller examples/peak_shaver.py:PeakShaver
"""

import numpy as np

import cosim


class PeakShaver(cosim.Controller):
    def step(self, observation):
        network, measurement = self.setup.network, observation.measurement
        fullest = np.nan_to_num(measurement.loading_percent[len(network.lines) :]).max(initial=0)
        power = {}
        for battery, stored_mwh in zip(network.storages, measurement.storage_mwh, strict=True):
            if fullest > 90:
                power[battery.name] = -battery.power_mw
            elif fullest < 70 and stored_mwh < 0.8 * battery.energy_mwh:
                power[battery.name] = battery.power_mw / 2
        return cosim.Command(storage_mw=power)
