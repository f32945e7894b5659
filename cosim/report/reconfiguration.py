"""A network before and after reconfiguration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controllers.grid.powerflow import power_flow
from controllers.reconfiguration.snapshot import Snapshot
from controllers.reconfiguration.solving import Reconfiguration
from cosim.report.diagram import Diagram, Frames
from cosim.report.toolkit import (
    Block,
    Chart,
    KeyFigure,
    KeyFigures,
    Line,
    Notice,
    Page,
    Points,
    Section,
    Table,
)
from scenarios.arrays import Bools


def reconfiguration_page(snapshot: Snapshot, result: Reconfiguration, state: Bools) -> Page:
    figures = [
        KeyFigure("Loss before", result.base_loss_kw, "kW"),
        KeyFigure("Loss after", result.loss_kw, "kW", result.status),
        KeyFigure("Lower bound", result.lower_bound_kw, "kW"),
        KeyFigure("Lowest voltage", result.vm_min_pu, "pu"),
        KeyFigure("Switch operations", result.switch_operations),
    ]
    notices = [Notice(f"Limit not held: {text}.", "bad") for text in result.violations]
    sections = [
        Section("Summary", [*notices, KeyFigures(figures)]),
        Section("Network", before_and_after(snapshot, state, result.base_loss_kw is not None)),
        Section("Pareto front", pareto_blocks(result.search.get("pareto_front", ()))),
    ]
    limits = "limits held" if snapshot.limits else "limits ignored"
    return Page(f"{snapshot.network.name}: reconfiguration", sections, f"method {result.method} · {limits}")


def before_and_after(snapshot: Snapshot, state: Bools, with_before: bool = True) -> list[Block]:
    network = snapshot.network
    states = {"Before": snapshot.circuit.topology.normal} if with_before else {}
    states["After"] = snapshot.switch_state(state)
    blocks: list[Block] = []
    voltages = []
    for name, closed in states.items():
        flow = power_flow(network, closed)
        frames = Frames([name], closed[None], flow.vm_pu[None], flow.loading_percent[None])
        blocks.append(Diagram(name, network, frames, limits=snapshot.limits))
        voltages.append(Line(name, 1 + np.arange(len(network.buses)), flow.vm_pu))
    return [*blocks, Chart("Voltage", voltages, "pu", "Bus, in the network's order", wide=True)]


def pareto_blocks(front: Sequence[Mapping[str, Any]]) -> list[Block]:
    if not front:
        return []
    labels = [f"open: {', '.join(point['open'])}" for point in front]
    loss = [point["loss_kw"] for point in front]
    others = {"Voltage deviation": "voltage_deviation", "Load balance": "load_balance"}
    charts = [
        Chart(name, [Points(name, loss, [point[key] for point in front], labels=labels)], "", "Loss, kW")
        for name, key in others.items()
    ]
    rows = [
        [point["loss_kw"], *(point[key] for key in others.values()), ", ".join(point["open"])]
        for point in front
    ]
    return [
        *charts,
        Table("States that no other found beats in all three", ["Loss, kW", *others, "Open"], rows),
    ]
