"""What a model with switched links needs: open ones carry nothing, and the closed ones are radial."""

import numpy as np

from controllers.optimiser.cone.network_model import NetworkModel

_WIDEST_RATIO = 4.0
"""By which a tap may multiply a squared voltage."""


def open_links_carry_nothing(model: NetworkModel) -> None:
    """|P|, |Q| <= S_max w,    l <= l_max w."""
    links, w = model.links, model.closed
    ceiling = model.flow_ceiling[model.layout.edge_cell[links]] ** 2 / model.circuit.v_min.min()
    ratio = np.where(np.isin(links, model.windings.changed), _WIDEST_RATIO, 1)
    l_max = np.minimum(model.sections.l_max[links], ceiling)
    s_max = np.sqrt(l_max * model.circuit.v_max.max() * model.sections.gain[links] * ratio)
    model.program.between(w, 0, 1)
    model.program.at_most(1 / l_max * model.current[links] - w)
    for flow in (model.p[links], -model.p[links], model.q[links], -model.q[links]):
        model.program.at_most(flow - s_max * w)


def radiality(model: NetworkModel) -> None:
    """Li, eq. 6, with the connectivity of Luo, eq. 17, stated on zones.

    A closed link makes one of its zones the parent of the other. Every zone but an infeed's has one
    parent, and receives one unit of a fictitious flow that runs only from parent to child.
    """
    layout, circuit, program = model.layout, model.circuit, model.program
    zones, zone = np.unique(
        layout.node_cell * circuit.zone_count + circuit.zone[layout.node], return_inverse=True
    )
    fed = ~np.isin(zones % circuit.zone_count, circuit.head_zone)
    row = np.where(fed, np.cumsum(fed) - 1, -1)[zone]
    links = np.flatnonzero(layout.edge < circuit.link_count)
    start, stop, count = row[layout.edge_from[links]], row[layout.edge_to[links]], int(fed.sum())
    held = ~layout.free[links]
    w = model.closed.summed(np.flatnonzero(~held), len(links))  # `held` stands for the constant 1
    down, flow = (program.variables(layout.edge_cell[links]) for _ in range(2))
    program.between(down, 0, stop >= 0)
    program.at_most(down - w, held)
    program.at_most(w - down, 1.0 * (start >= 0) - held)
    parents = down.summed(stop, count) + (w - down).summed(start, count)
    program.equal(parents, 1.0 - np.bincount(start[held & (start >= 0)], minlength=count))
    most = float(circuit.zone_count)
    program.at_most(flow - most * down)
    program.at_most(-flow - most * (w - down), most * held)
    program.equal(flow.summed(stop, count) - flow.summed(start, count), 1)
