"""A study as nodes, arcs and limits. The kernels, the programs, Pyomo and Pywr all loop over this.

The nodes are numbered: first the reservoirs and junctions, from upstream, and then the demands.
Every reservoir and junction keeps one balance in each period:

    end storage = start storage + inflow - loss + gain * flows in - flows out
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from aohr_pyomo.study.model import Licence, Study
from aohr_pyomo.study.terms import licence_years, outlets, supplies_in_order
from aohr_pyomo.support.arrays import Floats, Ints

OUTSIDE = -1
"""Where supplies come from, and where the rivers end."""

Role = Literal["river", "draw", "supply", "transfer"]


@dataclass(frozen=True, eq=False)
class Arc:
    """A way for water from its `tail` to its `head`.

    Each node has one river arc, under its own name, which carries at least its minimum release.
    A draw has the name of its demand. Supplies and transfers are the operated arcs.
    """

    role: Role
    name: str
    tail: int
    head: int
    most: Floats
    """Its capacity in each period."""
    gain: float = 1.0
    """The share of its flow that arrives."""
    cost: float = 0.0
    stage: int = 0
    """It is closed in milder stages."""
    is_chosen: bool = False
    """Whether an optimiser chooses its flow. A supply without a licence just gives all it can."""


class Limit(NamedTuple):
    """The flows of these `arcs`, summed over the periods of each window, are at `most` so much."""

    arcs: list[int]
    window: Ints
    """That of each period, from 0."""
    most: Floats

    def over(self, edges: Ints) -> "Limit":
        """For the spans between these periods. Windows that begin within a span join it."""
        begun = self.window[edges[:-1]]
        windows, window = np.unique(begun, return_inverse=True)
        within = self.most[begun[0] : self.window[edges[-1] - 1] + 1]
        return Limit(self.arcs, window, np.add.reduceat(within, windows - begun[0]))

    def renewals(self) -> Floats:
        """Each window's volume in its first period, and -1 in the others."""
        return np.where(np.diff(self.window, prepend=-1) > 0, self.most[self.window], -1.0)


@dataclass(frozen=True, eq=False)
class Network:
    """`outlets` and `licences` are by the name of the node, supply or transfer that has each."""

    nodes: list[str]
    """The reservoirs and junctions."""
    demands: list[str]
    arcs: list[Arc]
    """By role. The supplies come cheapest first, and the transfers in the study's order."""
    outlets: dict[str, Limit]
    licences: dict[str, Limit]

    def of(self, *roles: Role) -> dict[int, Arc]:
        """The arcs with these roles, by their index."""
        return {k: arc for k, arc in enumerate(self.arcs) if arc.role in roles}

    @property
    def operated(self) -> dict[int, Arc]:
        """The supplies, and then the transfers."""
        return self.of("supply", "transfer")

    @property
    def chosen(self) -> dict[int, Arc]:
        """The operated arcs whose flows an optimiser chooses. It declares no stage."""
        return {k: arc for k, arc in enumerate(self.arcs) if arc.is_chosen and not arc.stage}

    def is_node(self, end: int) -> bool:
        """Whether this end of an arc is a reservoir or a junction."""
        return 0 <= end < len(self.nodes)

    def licence_on(self, arcs: list[int]) -> Limit | None:
        """The licence of just these arcs."""
        return next((limit for limit in self.licences.values() if limit.arcs == arcs), None)

    def draws_on(self, node: int) -> list[int]:
        """The arcs from a node to the demands."""
        return [k for k, arc in self.of("draw").items() if arc.tail == node]

    def over(self, edges: Ints) -> "Network":
        """With the spans between these periods as its periods."""

        def total(series: Floats) -> Floats:
            return np.add.reduceat(series[edges[0] : edges[-1]], edges[:-1] - edges[0])

        return replace(
            self,
            arcs=[replace(arc, most=total(arc.most)) for arc in self.arcs],
            outlets={name: limit.over(edges) for name, limit in self.outlets.items()},
            licences={name: limit.over(edges) for name, limit in self.licences.items()},
        )


def network_of(study: Study) -> Network:
    """The description of a study's network."""
    demands = [demand.name for demand in study.demands]
    network = Network(study.names, demands, _arcs(study), outlets={}, licences={})
    most = outlets(study)
    for i, node in enumerate(study.reservoirs):
        if np.isfinite(most[:, i]).any():
            each_period = np.arange(study.periods)
            network.outlets[node.name] = Limit(network.draws_on(i), each_period, most[:, i])
        if node.licence:
            network.licences[node.name] = _yearly(study, node.licence, network.draws_on(i))
    index = {arc.name: k for k, arc in network.operated.items()}
    for works in study.works:
        if works.licence:
            network.licences[works.name] = _yearly(study, works.licence, [index[works.name]])
    return network


def _arcs(study: Study) -> list[Arc]:
    nodes = {name: i for i, name in enumerate(study.names)}
    demands = {demand.name: len(nodes) + d for d, demand in enumerate(study.demands)}
    unlimited = np.full(study.periods, np.inf)
    arcs = []
    for i, below in enumerate(study.downstream.tolist()):
        arcs.append(Arc("river", study.names[i], i, below, unlimited))
    for demand in study.demands:
        for source in demand.sources:
            arcs.append(Arc("draw", demand.name, nodes[source], demands[demand.name], unlimited))
    for supply in supplies_in_order(study):
        arc = Arc(
            role="supply",
            name=supply.name,
            tail=OUTSIDE,
            head=(demands | nodes)[supply.to],
            most=supply.capacity,
            cost=supply.cost or 0.0,
            stage=supply.stage,
            is_chosen=supply.licence is not None,
        )
        arcs.append(arc)
    for transfer in study.transfers:
        arc = Arc(
            role="transfer",
            name=transfer.name,
            tail=nodes[transfer.donor],
            head=nodes[transfer.receiver],
            most=transfer.capacity,
            gain=1 - transfer.loss,
            cost=transfer.cost or 0.0,
            stage=transfer.stage,
            is_chosen=True,
        )
        arcs.append(arc)
    return arcs


def _yearly(study: Study, licence: Licence, arcs: list[int]) -> Limit:
    year = licence_years(study, licence)
    most = np.full(year[-1] + 1, licence.volume)
    most[0] = max(licence.volume - licence.used, 0.0)
    return Limit(arcs, year - year[0], most[year[0] :])
