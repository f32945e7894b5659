"""Between the contract, which has a field for each kind of asset, and arrays over a whole family of them."""

from typing import Any

import numpy as np

from controllers.contract import SET_POINTS, Command, Measurement, Plan
from scenarios.arrays import Floats
from scenarios.network.assets import Asset, Bank
from scenarios.network.model import ASSETS, Network, kinds_of

KEYS = {point.kind: key for key, point in SET_POINTS.items() if point.kind in ASSETS}
"""For each kind of asset, the name of its field in `Command` and `Plan`, and for a bank in `Measurement`."""


def labels(network: Network, family: type[Asset]) -> list[tuple[str, str]]:
    """The set-point and the name of each member."""
    return [(KEYS[kind], asset.name) for kind in kinds_of(family) for asset in getattr(network, kind)]


def ordered(network: Network, family: type[Asset], command: Command) -> Floats:
    """Each member's set-point; NaN where the command names none."""
    members = labels(network, family)
    named = {(KEYS[kind], name) for kind in kinds_of(family) for name in getattr(command, KEYS[kind])}
    if unknown := named.difference(members):
        raise ValueError(f"The command has a set-point for {min(unknown)[1]!r}, which the network lacks")
    return np.array([getattr(command, key).get(name, np.nan) for key, name in members], dtype=float)


def as_tables(network: Network, family: type[Asset], values: Floats) -> dict[str, Any]:
    """Fields of a message, from values whose last axis runs over the family."""
    return {KEYS[kind]: values[..., part] for kind, part in network.parts(family).items()}


def as_orders(network: Network, family: type[Asset], values: Floats) -> dict[str, Any]:
    """Fields of a command: the inverse of `ordered`."""
    orders: dict[str, Any] = {KEYS[kind]: {} for kind in kinds_of(family)}
    for (key, name), value in zip(labels(network, family), values.tolist(), strict=True):
        if not np.isnan(value):
            orders[key][name] = value
    return orders


def measured_steps(network: Network, measurement: Measurement) -> Floats:
    """Of each bank; the listed one where there is no reading."""
    steps = np.array([bank.step for bank in network.banks], dtype=float)
    for kind, part in network.parts(Bank).items():
        if len(steps[part]) and (read := getattr(measurement, KEYS[kind])) is not None:
            steps[part] = np.where(np.isfinite(read), read, steps[part])
    return steps


def planned_steps(network: Network, plan: Plan | None, period: int) -> Floats | None:
    """None unless the plan has them for every bank."""
    tables = [getattr(plan, KEYS[kind], None) for kind in kinds_of(Bank) if getattr(network, kind)]
    if not tables or any(table is None for table in tables):
        return None
    return np.concatenate([table[period] for table in tables if table is not None])


def steps_after(network: Network, steps: Floats, command: Command) -> Floats:
    """Where an order leaves banks that were at `steps`."""
    if not network.banks:
        return steps
    asked, (low, high) = ordered(network, Bank, command), np.array([bank.span for bank in network.banks]).T
    return np.where(np.isnan(asked) | (low == high), steps, asked.round().clip(low, high) + 0.0)
