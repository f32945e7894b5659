"""Which nodes, edges and levers a cone program holds, as flat lists of their instances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controllers.optimiser.cells import Cells
from controllers.optimiser.problem import Problem
from controllers.optimiser.reach import Reach, reach_of
from controllers.optimiser.switching import FREE, Fixings
from scenarios.arrays import Bools, Ints


@dataclass(frozen=True)
class Layout:
    """Instances belong to cells. An edge's ends are node instances; a head starts past the last of them."""

    cell_period: Ints
    node: Ints
    node_cell: Ints
    edge: Ints
    edge_from: Ints
    edge_to: Ints
    free: Bools
    """For each edge instance: whether a binary variable switches it."""
    lever: Ints
    lever_at: Ints
    """The node instance of each lever instance."""
    cells: Cells | None = None
    """The radial areas, if it is made of such."""

    @cached_property
    def reach(self) -> Reach | None:
        return None if self.cells is None else reach_of(self.cells)

    @property
    def node_period(self) -> Ints:
        return self.cell_period[self.node_cell]

    @property
    def edge_cell(self) -> Ints:
        return self.node_cell[self.edge_to]

    @property
    def lever_period(self) -> Ints:
        return self.node_period[self.lever_at]

    @property
    def heads(self) -> Ints:
        return np.flatnonzero(self.edge_from >= len(self.node))

    @classmethod
    def of_cells(cls, cells: Cells) -> "Layout":
        """Radial areas. Node and edge instance i are position i of the forest."""
        forest = cells.forest
        own = np.arange(len(forest.node))
        above = forest.parent.copy()
        above[forest.root] = len(own) + np.arange(len(cells))
        forward = cells.problem.circuit.ends[forest.edge, 1] == forest.node
        ends = np.where(forward, above, own), np.where(forward, own, above)
        levers = cells.levers.lever, cells.levers.position
        return cls(cells.period, forest.node, forest.tree, forest.edge, *ends, own < 0, *levers, cells)

    @classmethod
    def whole(cls, problem: Problem, fixed: Fixings) -> "Layout":
        """The whole network in every period, each period being one cell."""
        circuit = problem.circuit
        node_period, node = np.nonzero(problem.live)
        instance = np.cumsum(problem.live).reshape(problem.live.shape) - 1
        state = np.ones((problem.periods, len(circuit.ends)), dtype=np.int8)
        state[:, : circuit.link_count] = fixed
        period, edge = np.nonzero((state != 0) & problem.live[:, circuit.ends[:, 1]])
        edge_from, edge_to = instance[period[:, None], circuit.ends[edge]].T
        heads = np.flatnonzero(circuit.ends[edge, 0] < 0)
        edge_from[heads] = len(node) + np.arange(len(heads))
        levers = problem.levers.at_node.members(node)
        free = state[period, edge] == FREE
        return cls(np.arange(problem.periods), node, node_period, edge, edge_from, edge_to, free, *levers)
