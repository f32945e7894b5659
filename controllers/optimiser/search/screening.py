"""Price a complete table of states, each cell only as well as its chances deserve.

A *glance* at a cell ignores its limits, one pass prices the nearest, and further passes the others. Each
only raises the estimate, so the states that lead once all their cells have had the next are the right ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controllers.optimiser.search.pricing import Priced, Pricer
from controllers.optimiser.search.proposals import shortlist
from controllers.optimiser.search.table import Table
from scenarios.arrays import Bools, Floats, Ints

_WORTH_A_GLANCE = 9_000
"""Positions in the table."""
_LEADERS = (30, 100)
"""For each period: the least and the most, which is for the larger tables."""
_SCREENINGS = 5
_SHORTLISTS = 2


class Screened(NamedTuple):
    priced: Priced
    """Area x period. Estimates are too low for cells that have no chance."""
    shortlist: Ints


def screen(table: Table, pricer: Pricer, bound: bool) -> Screened:
    glancing = table.size > _WORTH_A_GLANCE and not table.problem.interior
    priced = table.price(replace(pricer, passes=0 if glancing else 1), table.allowed, bound)
    if not glancing:
        return Screened(priced, shortlist(table, _finish_leaders(table, pricer, priced)))
    glanced = table.cells_of(table.allowed)
    chosen = shortlist(table, table.states(priced.estimate, table.balance, table.allowed))
    for turn in range(_SHORTLISTS + 1):
        # Whole rows, since a state that leads in one period may be worth keeping in the next.
        wanted = np.full(len(glanced), turn == _SHORTLISTS)
        wanted[table.candidates.area_of[chosen]] = True
        if not glanced[wanted].any():
            break
        glanced = _pass_leaders(table, pricer, priced, glanced, wanted, bound)
        if not priced.rough[wanted].any():  # No limit has overturned the glances.
            best = table.states(priced.estimate, table.balance, table.allowed).argmin(axis=0)
            return Screened(priced, np.union1d(chosen, best))
        chosen = shortlist(table, _finish_leaders(table, pricer, priced))
    return Screened(priced, chosen)


def _leaders(table: Table, costs: Floats, times: int = 1) -> Bools:
    count = times * int(np.clip(len(costs) // 100, *_LEADERS))
    if count >= len(costs):
        return table.allowed
    columns = np.ascontiguousarray(costs.T)
    return np.asarray((columns <= np.partition(columns, count - 1, axis=1)[:, [count - 1]]).T & table.allowed)


def _pass_leaders(
    table: Table, pricer: Pricer, priced: Priced, glanced: Bools, wanted: Bools, bound: bool
) -> Bools:
    """Give a pass to the `wanted` areas, and to ever more until the leaders have one. Returns the rest."""
    times = 1
    while glanced.any():
        costs = table.states(priced.estimate, table.balance, table.allowed)
        if not (glanced[wanted].any() or (table.cells_of(_leaders(table, costs)) & glanced).any()):
            break
        wanted = wanted | table.cells_of(_leaders(table, costs, times)).any(axis=1)
        now = glanced & wanted[:, None]
        better = table.price_cells(replace(pricer, passes=1), now, bound)
        for name, values in vars(replace(better, bound=np.maximum(better.bound, priced.bound[now]))).items():
            getattr(priced, name)[now] = values
        glanced, times = glanced & ~now, 4 * times
    return glanced


def _finish_leaders(table: Table, pricer: Pricer, priced: Priced) -> Floats:
    """Give all passes to the leaders' rough cells. Returns the states' costs."""
    pending, costs = priced.rough.copy(), table.states(priced.estimate, table.balance, table.allowed)
    for _ in range(_SCREENINGS if pending.any() else 0):
        if not (again := table.cells_of(_leaders(table, costs)) & pending).any():
            break
        priced.estimate[again] = table.price_cells(pricer, again).estimate
        pending &= ~again
        costs = table.states(priced.estimate, table.balance, table.allowed)
    return costs
