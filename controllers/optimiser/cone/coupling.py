"""What ties cells together: storage, demand response, switching and transformer balance."""

from dataclasses import dataclass

import numpy as np

from controllers.optimiser.balance import Balance
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.cone.program import Linear, Program
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.switching import FREE, Fixings
from scenarios.arrays import Floats


def _by_period(model: NetworkModel, kind: Kind) -> Linear:
    """The levers of one kind, period by period."""
    levers, layout = model.problem.levers, model.layout
    chosen = levers.of(kind)
    place = layout.lever_period * len(chosen) + np.searchsorted(chosen, layout.lever)
    return model.levers.summed(
        np.where(levers.kind[layout.lever] == kind, place, -1), model.problem.periods * len(chosen)
    )


def _delayed(values: Linear, width: int) -> Linear:
    """Each period's `width` entries moved to the next period."""
    return values.summed(np.arange(values.size) + width, values.size)


def storage_energy(model: NetworkModel) -> slice:
    """Luo, eqs. 13-14, with a condition on the last charge:

    e[t] = kept e[t-1] + gained charge[t] - spent discharge[t],    low[t] <= e[t] <= high[t]
    """
    batteries, program, periods = model.problem.batteries, model.program, model.problem.periods
    count = len(batteries.start_mwh)
    kept, gained, spent = (
        np.tile(each, periods) for each in (batteries.kept, batteries.gained, batteries.spent)
    )
    energy = program.variables(periods * count)
    program.between(energy, batteries.low_mwh.ravel(), batteries.high_mwh.ravel())
    if batteries.miss_per_mwh > 0:
        miss, last = program.variables(count), energy[np.arange(energy.size - count, energy.size)]
        program.at_most(last - miss, batteries.end_mwh)
        program.at_most(-last - miss, -batteries.end_mwh)
        program.minimise(batteries.miss_per_mwh * miss)
    stored = gained * _by_period(model, Kind.CHARGE) - spent * _by_period(model, Kind.DISCHARGE)
    start = np.append(batteries.kept * batteries.start_mwh, np.zeros(energy.size - count))
    return program.equal(energy - kept * _delayed(energy, count) - stored, start)


def storage_modes(model: NetworkModel) -> Linear:
    """Luo, eq. 15:  charge <= P_max m,    discharge <= D_max (1 - m),    m binary."""
    levers = model.problem.levers
    charge, discharge = (levers.upper[:, levers.of(kind)].ravel() for kind in (Kind.CHARGE, Kind.DISCHARGE))
    charging = model.program.variables(len(charge), binary=True)
    model.program.between(charging, 0, 1)
    model.program.at_most(_by_period(model, Kind.CHARGE) - charge * charging)
    model.program.at_most(_by_period(model, Kind.DISCHARGE) + discharge * charging, discharge)
    return charging


def shifts_cancel(model: NetworkModel) -> slice:
    """Luo, eq. 18: each load's shifts sum to its debt. What the network cannot return of that is unserved."""
    problem, program = model.problem, model.program
    count, indebted = len(problem.owed_mwh), np.flatnonzero(problem.owed_mwh > 0)
    left = program.variables(len(indebted))
    program.between(left, 0, problem.owed_mwh[indebted])
    program.minimise(problem.costs.shedding_per_mwh * left)
    shift = _by_period(model, Kind.SHIFT_UP) - _by_period(model, Kind.SHIFT_DOWN)
    moved = problem.hours * shift.summed(np.tile(np.arange(count), problem.periods), count)
    return program.equal(moved + left.summed(indebted, count), problem.owed_mwh)


def switch_operations(problem: Problem, program: Program, closed: Linear, fixed: Fixings) -> None:
    """Li, eqs. 13 and 21:  d[t] >= |w[t] - w[t-1]|, priced, and within the budget.

    `closed` is period x link, flattened, and zero where `fixed` holds the link.
    """
    switching, circuit, price = problem.switching, problem.circuit, problem.costs.switch_operation
    if price == 0 and switching.budget is None:
        return
    rows = np.vstack([switching.initial, fixed, *([] if switching.final is None else [switching.final])])
    known = np.diff((rows == 1).astype(float), axis=0).ravel()
    unknown = ((rows[1:] == FREE) | (rows[:-1] == FREE)).ravel()
    weight = np.tile(circuit.operations, len(rows) - 1)
    now = closed.summed(np.arange(closed.size), len(known))
    count = int(unknown.sum())
    change = (now - _delayed(now, circuit.link_count)).summed(
        np.where(unknown, np.cumsum(unknown) - 1, -1), count
    )
    moves = program.variables(count)
    program.at_most(change - moves, -known[unknown])
    program.at_most(-change - moves, known[unknown])
    forced = float(abs(known[~unknown]) @ weight[~unknown])
    program.minimise(price * weight[unknown] * moves)
    program.constant += price * forced
    if switching.budget is not None:
        program.at_most(
            (weight[unknown] * moves).summed(np.zeros(count, np.intp), 1), switching.budget - forced
        )


def tap_operations(model: NetworkModel) -> None:
    """d[t] >= |n[t] - n[t-1]|, priced. While its transformer carries nothing, a position n is free."""
    problem, program, layout, regulation = (
        model.problem,
        model.program,
        model.layout,
        model.problem.regulation,
    )
    for choice in model.windings.choices if problem.costs.tap_operation > 0 else ():
        assert regulation
        period = layout.cell_period[layout.edge_cell[choice.instance]]
        for changer in choice.bank.members.tolist():
            each, position = choice.bank.settings[choice.setting, changer], program.variables(problem.periods)
            low, high = each.min(), each.max()
            if low == high:
                program.equal(position, low)
                continue
            program.at_most(((each - low) * choice.weight).summed(period, problem.periods) - position, -low)
            program.at_most(((high - each) * choice.weight).summed(period, problem.periods) + position, high)
            ends = regulation.final is not None and regulation.commanded[changer]
            known = np.zeros(problem.periods + int(ends))
            known[0] -= regulation.present[changer]
            if ends and regulation.final is not None:
                known[-1] += regulation.final[changer]
            now, moves = (
                position.summed(np.arange(problem.periods), len(known)),
                program.variables(len(known)),
            )
            program.at_most(now - _delayed(now, 1) - moves, -known)
            program.at_most(_delayed(now, 1) - now - moves, known)
            program.minimise(problem.costs.tap_operation * moves)


def transformer_balance(model: NetworkModel, balance: Balance) -> None:
    """Luo, eqs. 19-22:  B >= || R - mean(R) || in each substation, with R = lossless flow / rating."""
    layout, program, periods = model.layout, model.program, model.problem.periods
    demand = balance.demand_mw[layout.node_period, layout.node]
    flow = program.variables(layout.edge_cell)
    inflow = model.net_inflow(flow, flow)
    if balance.buys_curtailment:
        inflow -= (balance_effect(model.problem)[layout.lever] * model.levers).summed(
            layout.lever_at, len(demand)
        )
    program.equal(inflow, demand)
    most = model.flow_ceiling[layout.edge_cell[model.links]] + abs(balance.demand_mw).sum(axis=1).max()
    program.at_most(flow[model.links] - most * model.closed)
    program.at_most(-flow[model.links] - most * model.closed)

    period = layout.cell_period[layout.edge_cell]
    for meters in balance.substations:
        shares = [
            1
            / balance.rating_mva[m]
            * flow.summed(np.where(layout.edge == balance.edge[m], period, -1), periods)
            for m in meters
        ]
        mean = 1 / len(shares) * sum(shares[1:], shares[0])
        index, *offsets = (program.variables(periods) for _ in range(len(shares) + 1))
        for offset, share in zip(offsets, shares, strict=True):
            program.equal(offset - share + mean)
        program.cone(index, index, *offsets)
        program.minimise(balance.weight * index)


def balance_effect(problem: Problem) -> Floats:
    """What a unit of each lever adds to the balanced demand, where balance may buy curtailment."""
    return np.asarray(1.0 * (problem.levers.kind == Kind.CURTAIL) - (problem.levers.kind == Kind.SHED))


@dataclass(frozen=True)
class Prices:
    """Lever prices (period x lever, per MWh) that stand in for the constraints between periods.

    For any multipliers, `constant` plus the cells' least costs at these prices is a lower bound.
    """

    lever: Floats
    constant: float

    @classmethod
    def of(cls, problem: Problem, energy: Floats | None = None, shift: Floats | None = None) -> "Prices":
        """From the multipliers of `storage_energy` and `shifts_cancel`; zero where not given."""
        levers, batteries = problem.levers, problem.batteries
        price = np.tile(levers.price, (problem.periods, 1))
        worth = (
            np.zeros_like(batteries.low_mwh) if energy is None else energy.reshape(batteries.low_mwh.shape)
        )
        price[:, levers.of(Kind.CHARGE)] -= worth * batteries.gained / problem.hours
        price[:, levers.of(Kind.DISCHARGE)] += worth * batteries.spent / problem.hours
        shift = np.zeros_like(problem.owed_mwh) if shift is None else shift
        price[:, levers.of(Kind.SHIFT_UP)] += shift
        price[:, levers.of(Kind.SHIFT_DOWN)] -= shift
        debts = (problem.costs.shedding_per_mwh + shift).clip(max=0) @ problem.owed_mwh.clip(0)
        debts -= shift @ problem.owed_mwh
        holding = worth.copy()
        holding[:-1] -= batteries.kept * worth[1:]
        low, high = batteries.low_mwh, batteries.high_mwh
        corners = np.stack([low, high, batteries.end_mwh.clip(low, high)])
        costs = holding * corners
        costs[:, -1] += batteries.miss_per_mwh * abs(corners[:, -1] - batteries.end_mwh)
        stored = costs.min(axis=0).sum() - worth[0] @ (batteries.kept * batteries.start_mwh)
        return cls(price, float(stored + debts))
