"""One scheduling problem, as data. A day-ahead plan and an MPC window differ only in what they hold fixed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.contract import Forecast
from controllers.grid.circuit import Circuit
from controllers.grid.taps import changers_of
from controllers.optimiser.balance import Balance, build_balance
from controllers.optimiser.banking import Banking
from controllers.optimiser.generation import Generation
from controllers.optimiser.levers import Kind, Levers, Shifting, build_levers
from controllers.optimiser.regulation import Regulation
from controllers.optimiser.switching import Switching, settled
from controllers.optimiser.tariff import Tariff
from scenarios.arrays import Bools, Complexes, Floats
from scenarios.settings.operation import Costs

_MARGINAL_LOSS = 0.15
"""About the most that one more MW loses in a feeder that holds its limits."""


@dataclass(frozen=True)
class StorageTask:
    """What storage is asked to do, for each of `Network.storages`.

    It must end within `end_slack_mwh` of `end_mwh`, and pays `miss_per_mwh` for the difference.
    `power_mw` caps charge and discharge, beside the storage's own limits on each.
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


class Range(NamedTuple):
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Problem:
    circuit: Circuit
    costs: Costs
    tariff: Tariff
    hours: float
    """The length of a period."""
    demand: Complexes
    """Period x node: net demand with every lever at zero."""
    live: Bools
    """Period x node."""
    generation: Generation
    levers: Levers
    batteries: Batteries
    owed_mwh: Floats
    """For each load that has levers to shift: what its shifts are to sum to."""
    switching: Switching
    regulation: Regulation | None
    """None if no tap can leave its listed position, and no generator holds a voltage."""
    banking: Banking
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

    @cached_property
    def interior(self) -> bool:
        """Whether loss alone may put a lever well inside its range, where estimates from rest are poor."""
        levers = self.levers
        cheap = (levers.kind == Kind.CURTAIL) & (levers.price < _MARGINAL_LOSS * self.costs.loss_per_mwh)
        reactive = np.isin(levers.kind, (Kind.GENERATOR_Q, Kind.INJECTOR, Kind.BANK))
        return bool((levers.upper > levers.lower)[:, cheap | reactive].any())

    @property
    def commanded(self) -> Bools:
        """For each tap changer: whether its position is a decision."""
        count = len(self.circuit.network.tap_changers)
        return self.regulation.commanded if self.regulation else np.zeros(count, dtype=bool)

    @property
    def present_taps(self) -> Floats:
        """Period x changer, if none moved."""
        present = self.regulation.present if self.regulation else changers_of(self.circuit).listed
        return np.tile(present, (self.periods, 1))

    @property
    def dead_cost(self) -> float:
        unserved = self.costs.shedding_per_mwh * self.dead_load_mwh
        return unserved + self.costs.curtailment_per_mwh * self.dead_generation_mwh

    @cached_property
    def loss_pays(self) -> Bools:
        """For each period: whether a negative price outweighs that of loss."""
        return np.asarray(self.costs.loss_per_mwh + np.minimum(*self.tariff.rates()) < 0)

    @cached_property
    def exchange_range(self) -> Range:
        """For each period, of any infeeds together. No usable power flow loses as much as it carries."""
        levers, circuit = self.levers, self.circuit
        shunts = abs(np.concatenate([circuit.y, circuit.link_y.ravel()])).sum() * circuit.v_max.max()
        moves = np.array([levers.direction * levers.lower, levers.direction * levers.upper])
        least = self.demand.real.copy()
        np.add.at(least.T, levers.node, moves.real.min(axis=0).T)
        carried = abs(self.demand).sum(axis=1) + abs(moves).max(axis=0).sum(axis=1) + shunts
        low = least.clip(max=0).sum(axis=1) + circuit.y.real.clip(max=0).sum() * circuit.v_max.max()
        return Range(low, 2 * carried + abs(circuit.head_s).sum() + 1e-3)

    @property
    def floor(self) -> float:
        """No schedule costs less."""
        (buy, sell), (low, high) = self.tariff.rates(), self.exchange_range
        return self.dead_cost + self.hours * float(buy.clip(max=0) @ high + sell.clip(0) @ low)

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
    owed_mwh: Floats | None = None,
    upward_share: float = 1.0,
    generators_in_service: Bools | None = None,
    set_q: bool = True,
    tap_position: Floats | None = None,
    command_taps: bool = True,
    final_tap_position: Floats | None = None,
    bank_step: Floats | None = None,
    final_bank_step: Floats | None = None,
) -> Problem:
    """`storage` is a task to optimise, or a fixed power (period x storage); without it storage rests.

    Unless they are fixed, each load's shifts sum to its `owed_mwh`, as far as its room allows. They use only
    `upward_share` of the room to shift up, and more only where the debt needs it.

    Taps start at `tap_position`, by default as listed. Without `command_taps` they stay there or follow their
    regulators. The way on to `final_tap_position` is priced. Banks are treated alike, and move with `set_q`.
    """
    net, hours = circuit.network, forecast.step_minutes / 60
    switching, live_zones = settled(circuit, switching)
    live = live_zones[:, circuit.zone]
    loads, units = circuit.nodes_of(net.loads), circuit.nodes_of(net.generators)

    demand = np.zeros((circuit.node_count, forecast.periods), dtype=complex)
    shift = 0 if fixed_shift_mw is None else fixed_shift_mw
    np.add.at(demand, loads, (forecast.load_p_mw + shift + 1j * forecast.load_q_mvar).T)
    generation = Generation.of(circuit, forecast.generation_mw, generators_in_service)
    np.subtract.at(demand, units, (generation.available_mw * (1 + 1j * generation.capability.q_per_p)).T)
    if isinstance(storage, np.ndarray):
        np.add.at(demand, circuit.nodes_of(net.storages), storage.T)

    task = storage if isinstance(storage, StorageTask) else None
    owed = np.zeros(len(net.loads)) if owed_mwh is None else owed_mwh
    shifting = Shifting(owed, upward_share) if fixed_shift_mw is None else fixed_shift_mw
    banking = Banking.of(circuit, bank_step, set_q, final_bank_step)
    levers = build_levers(
        circuit, costs, forecast, live, generation, task.power_mw if task else None, shifting, set_q, banking
    )
    up, down = (hours * levers.upper[:, levers.of(k)].sum(axis=0) for k in (Kind.SHIFT_UP, Kind.SHIFT_DOWN))
    return Problem(
        circuit,
        costs,
        Tariff.of(costs, forecast),
        hours,
        np.ascontiguousarray(demand.T),
        live,
        generation,
        levers,
        _batteries(circuit, levers, task or StorageTask(*np.zeros((3, len(net.storages)))), hours),
        owed[levers.element[levers.of(Kind.SHIFT_UP)]].clip(-down, up),
        switching,
        Regulation.of(circuit, tap_position, command_taps, final_tap_position, Kind.HELD_Q in levers.kind),
        banking,
        balance=None,
        dead_load_mwh=float(forecast.load_p_mw[~live[:, loads]].clip(0).sum() * hours),
        dead_generation_mwh=float(generation.available_mw[~live[:, units]].sum() * hours),
    )


def _batteries(circuit: Circuit, levers: Levers, task: StorageTask, hours: float) -> Batteries:
    chosen = levers.element[levers.of(Kind.CHARGE)]
    units = [circuit.network.storages[index] for index in chosen]
    charge, discharge = (levers.upper[:, levers.of(kind)] for kind in (Kind.CHARGE, Kind.DISCHARGE))
    batteries = Batteries(
        task.start_mwh[chosen],
        task.end_mwh[chosen],
        task.miss_per_mwh,
        low_mwh=np.zeros_like(charge) + [unit.soc_min * unit.energy_mwh for unit in units],
        high_mwh=np.zeros_like(charge) + [unit.soc_max * unit.energy_mwh for unit in units],
        kept=np.array([(1 - unit.self_discharge_per_hour) ** hours for unit in units]),
        gained=np.array([unit.charge_efficiency * hours for unit in units]),
        spent=np.array([hours / unit.discharge_efficiency for unit in units]),
    )
    # A measured charge can lie outside its band, and a target out of reach; ask only for what can be done.
    least, most = batteries.energy_mwh(0 * charge, discharge), batteries.energy_mwh(charge, 0 * charge)
    low, high = np.minimum(batteries.low_mwh, most), np.maximum(batteries.high_mwh, least)
    reach = np.maximum(low[-1], least[-1]), np.minimum(high[-1], most[-1])
    slack = np.broadcast_to(task.end_slack_mwh, task.end_mwh.shape)[chosen]
    low[-1], high[-1] = (batteries.end_mwh - slack).clip(*reach), (batteries.end_mwh + slack).clip(*reach)
    return replace(batteries, low_mwh=low, high_mwh=high)
