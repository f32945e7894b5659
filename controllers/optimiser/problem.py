"""One scheduling problem, as data. A day-ahead plan and an MPC window differ only in what they hold fixed."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.contract import Forecast
from controllers.grid.circuit import Circuit
from controllers.optimiser.balance import Balance, build_balance
from controllers.optimiser.levers import Kind, Levers, build_levers
from controllers.optimiser.switching import Switching, settled
from scenarios.arrays import Bools, Complexes, Floats
from scenarios.settings.operation import Costs


@dataclass(frozen=True)
class StorageTask:
    """What storage is asked to do, for each of `Network.storages`.

    It must end within `end_slack_mwh` of `end_mwh`, and pays `miss_per_mwh` for the difference.
    """

    start_mwh: Floats
    end_mwh: Floats
    power_mw: Floats
    end_slack_mwh: Floats | float = 0.0
    miss_per_mwh: float = 0.0


@dataclass(frozen=True)
class Batteries:
    """The storages that have levers: e[t] = kept e[t-1] + gained charge[t] - spent discharge[t]."""

    start_mwh: Floats
    end_mwh: Floats
    miss_per_mwh: float
    low_mwh: Floats
    """Period x battery, at the end of the period."""
    high_mwh: Floats
    kept: Floats
    gained: Floats
    spent: Floats

    def energy_mwh(self, charge_mw: Floats, discharge_mw: Floats) -> Floats:
        energy = self.gained * charge_mw - self.spent * discharge_mw
        for period in range(len(energy)):
            energy[period] += self.kept * (energy[period - 1] if period else self.start_mwh)
        return energy


@dataclass(frozen=True)
class Problem:
    circuit: Circuit
    costs: Costs
    hours: float
    """The length of a period."""
    demand: Complexes
    """Period x node: net demand with every lever at zero."""
    live: Bools
    """Period x node."""
    levers: Levers
    batteries: Batteries
    switching: Switching
    balance: Balance | None
    dead_load_mwh: float
    dead_generation_mwh: float

    @property
    def periods(self) -> int:
        return len(self.demand)

    @property
    def coupled(self) -> bool:
        """Whether a cell's best dispatch depends on that of other cells."""
        return bool(self.levers.spans_periods.any() or (self.balance and self.balance.buys_curtailment))

    @property
    def dead_cost(self) -> float:
        unserved = self.costs.shedding_per_mwh * self.dead_load_mwh
        return unserved + self.costs.curtailment_per_mwh * self.dead_generation_mwh

    def with_balance(self, weight: float, buys_curtailment: bool = False) -> "Problem":
        balance = build_balance(self.circuit, weight, self.hours, self.demand.real, buys_curtailment)
        return replace(self, balance=balance)


def build_problem(
    circuit: Circuit,
    costs: Costs,
    forecast: Forecast,
    switching: Switching,
    *,
    storage: StorageTask | Floats | None = None,
    fixed_shift_mw: Floats | None = None,
) -> Problem:
    """`storage` is a task to optimise, or a fixed power (period x storage); without it storage rests."""
    net, hours = circuit.network, forecast.step_minutes / 60
    switching, live_zones = settled(circuit, switching)
    live = live_zones[:, circuit.zone]
    loads, units = circuit.nodes_of(net.loads), circuit.nodes_of(net.generators)

    demand = np.zeros((circuit.node_count, forecast.periods), dtype=complex)
    shift = 0 if fixed_shift_mw is None else fixed_shift_mw
    np.add.at(demand, loads, (forecast.load_p_mw + shift + 1j * forecast.load_q_mvar).T)
    output = forecast.generation_mw * np.array([complex(1, unit.q_per_p) for unit in net.generators])
    np.subtract.at(demand, units, output.T)
    if isinstance(storage, np.ndarray):
        np.add.at(demand, circuit.nodes_of(net.storages), storage.T)

    task = storage if isinstance(storage, StorageTask) else None
    levers = build_levers(circuit, costs, forecast, live, task.power_mw if task else None, fixed_shift_mw)
    return Problem(
        circuit,
        costs,
        hours,
        np.ascontiguousarray(demand.T),
        live,
        levers,
        _batteries(circuit, levers, task or StorageTask(*np.zeros((3, len(net.storages)))), hours),
        switching,
        balance=None,
        dead_load_mwh=float(forecast.load_p_mw[~live[:, loads]].clip(0).sum() * hours),
        dead_generation_mwh=float(forecast.generation_mw[~live[:, units]].sum() * hours),
    )


def _batteries(circuit: Circuit, levers: Levers, task: StorageTask, hours: float) -> Batteries:
    chosen = levers.element[levers.of(Kind.CHARGE)]
    units = [circuit.network.storages[index] for index in chosen]
    power = levers.upper[:, levers.of(Kind.CHARGE)]
    batteries = Batteries(
        task.start_mwh[chosen],
        task.end_mwh[chosen],
        task.miss_per_mwh,
        low_mwh=np.zeros_like(power) + [unit.soc_min * unit.energy_mwh for unit in units],
        high_mwh=np.zeros_like(power) + [unit.soc_max * unit.energy_mwh for unit in units],
        kept=np.array([(1 - unit.self_discharge_per_hour) ** hours for unit in units]),
        gained=np.array([unit.charge_efficiency * hours for unit in units]),
        spent=np.array([hours / unit.discharge_efficiency for unit in units]),
    )
    # A measured charge can lie outside its band, and a target out of reach; ask only for what can be done.
    least, most = batteries.energy_mwh(0 * power, power), batteries.energy_mwh(power, 0 * power)
    low, high = np.minimum(batteries.low_mwh, most), np.maximum(batteries.high_mwh, least)
    reach = np.maximum(low[-1], least[-1]), np.minimum(high[-1], most[-1])
    slack = np.broadcast_to(task.end_slack_mwh, task.end_mwh.shape)[chosen]
    low[-1], high[-1] = (batteries.end_mwh - slack).clip(*reach), (batteries.end_mwh + slack).clip(*reach)
    return replace(batteries, low_mwh=low, high_mwh=high)
