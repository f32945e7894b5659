"""The demand that dead loads will return with."""

import numpy as np

from controllers.builtin.outlook import scaled
from controllers.contract import Forecast, Measurement, Setup
from scenarios.network.wires import Position, Wires


class Pickup:
    """It notes since when each load has been dead. Once a load is back, the readings show what it takes."""

    def __init__(self, setup: Setup) -> None:
        network = setup.network
        self._wires, self._equipment = Wires(network), setup.equipment
        self._bus = np.array([network.bus_index[load.bus] for load in network.loads], dtype=np.intp)
        self._takes = np.array([load.p_mw > 0 for load in network.loads], dtype=bool)
        self._dead_since = np.full(len(network.loads), np.nan)

    def expected(self, forecast: Forecast, measurement: Measurement, minute: float) -> Forecast:
        equipment = self._equipment
        if not equipment.cold_load_percent:
            return forecast
        live = self._wires.live(Position.of(measurement.switch_closed, measurement.outages))[self._bus]
        self._dead_since = np.where(live, np.nan, np.fmin(self._dead_since, minute))
        by_hand = any(switch.manual for switch in self._wires.network.switches)
        dead_minutes = minute - self._dead_since + 1 + equipment.travel_minutes * by_hand
        cold = self._takes & (dead_minutes >= equipment.cold_load_after_minutes)
        return scaled(forecast, 1 + cold * equipment.cold_load_percent / 100, 1.0)
