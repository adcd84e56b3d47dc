"""A network's balances and limits as rows of a program. The bound and `mpc` both build on this."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.backends.programs.assembly import Assembly
from aohr_pyomo.study.network import Limit, Network
from aohr_pyomo.support.arrays import Floats, Ints


class Flow(NamedTuple):
    """An arc's flow in each period: fixed + factor * variable."""

    columns: Ints
    factors: Floats | float = 1.0
    fixed: Floats | None = None

    def at(self, periods: Ints | int) -> "Flow":
        """In these periods alone."""
        factors = np.broadcast_to(self.factors, self.columns.shape)[periods]
        fixed = None if self.fixed is None else self.fixed[periods]
        return Flow(self.columns[periods], factors, fixed)

    def value(self, x: Floats) -> Floats:
        """In a solver's answer."""
        return (0.0 if self.fixed is None else self.fixed) + self.factors * x[self.columns]


class NetworkProgram(Assembly):
    """Arrays are (period, node), or for a fan of futures (scenario, period, node).

    Volumes are divided by `scale`. A subclass puts each arc's flow in `flows`, by the arc's index.
    It leaves out the supplies that are always on, which are part of the inflows and the demands.
    """

    def __init__(self, network: Network, scale: float) -> None:
        super().__init__()
        self.network = network
        self.scale = scale
        self.flows: dict[int, Flow] = {}

    def add_flow(self, rows: Ints, flow: Flow, times: float = 1.0) -> None:
        """Add a multiple of a flow to a row for each period."""
        self.add(rows, flow.columns, times * flow.factors)
        if flow.fixed is not None:
            self.add_constants(rows, times * flow.fixed)

    def add_balances(self, balance: Ints, storage: Ints) -> None:
        """Add to each node's row: end storage - start storage + flows out - gain * flows in."""
        self.add(balance, storage, 1.0)
        self.add(balance[..., 1:, :], storage[..., :-1, :], -1.0)
        for k, flow in self.flows.items():
            arc = self.network.arcs[k]
            if self.network.is_node(arc.tail):
                self.add_flow(balance[..., arc.tail], flow)
            if self.network.is_node(arc.head):
                self.add_flow(balance[..., arc.head], flow, -arc.gain)

    def add_limit(self, limit: Limit) -> None:
        """Hold the arcs of an outlet or a licence to it, in each window of each scenario."""
        flows = [self.flows[k] for k in limit.arcs if k in self.flows]
        if flows:
            scenarios = flows[0].columns.shape[:-1]
            rows = self.rows(np.full((*scenarios, 1), -np.inf), limit.most / self.scale)
            for flow in flows:
                self.add_flow(rows[..., limit.window], flow)

    def flows_to(self, d: int) -> dict[int, Flow]:
        """Those that reach a demand."""
        head = len(self.network.nodes) + d
        return {k: flow for k, flow in self.flows.items() if self.network.arcs[k].head == head}

    def moved(self, x: Floats, shape: tuple[int, ...]) -> Floats:
        """Each operated arc's volume, along a last axis. Infinity stands for all that it can."""
        moved = np.full((*shape, len(self.network.operated)), np.inf)
        for column, k in enumerate(self.network.operated):
            if k in self.flows:
                moved[..., column] = self.scale * self.flows[k].value(x)
        return moved
