"""A study's network as Pyomo components: reservoir blocks, and the arcs between them."""

from functools import partial
from itertools import product

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from aohr_pyomo.formulations.parameters import Expr
from aohr_pyomo.formulations.reservoir import ReservoirBlock, ReservoirBlockData
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import Arc, Network
from aohr_pyomo.study.terms import left_to_reservoirs


def wire_system(block: BlockData, study: Study, network: Network, scale: float) -> None:
    """Add the study's nodes and demands to `block`, joined by the network's open arcs.

        delivery:  backup + supplied + sum over sources of draw = target * (1 - shortage)
        supply:    a reservoir's release = sum over demands of draw
        licence:   the sum of its flows over a licence year <= licence_volume

    Rivers, supplies and transfers enter each reservoir's balance through its `arrival`.
    `HorizonBlock` describes the components.
    """
    block.scale = pyo.Param(initialize=scale)
    block.periods = pyo.RangeSet(0, study.periods - 1)
    block.demands = pyo.Set(initialize=network.demands)
    links = [(arc.name, network.nodes[arc.tail]) for arc in network.of("draw").values()]
    block.links = pyo.Set(initialize=links, dimen=2)
    block.reservoir = ReservoirBlock(study.names, rule=partial(_build_lake, study, scale))
    block.scaled_draw = pyo.Var(block.links, block.periods, bounds=(0, None))
    _add_demands(block, study)
    _add_operated_arcs(block, network)

    lakes = list(block.reservoir.values())
    drawn: dict[tuple[str, int], Expr] = dict.fromkeys(product(study.names, block.periods), 0)
    delivered = {key: backup / scale for key, backup in block.backup.items()}
    scaled_flows: dict[int, list[Expr]] = {}
    for k, arc in enumerate(network.arcs):
        if arc.role == "river" and network.is_node(arc.head):
            lakes[arc.head].receive(lakes[arc.tail])
        if arc.role == "river" or arc.stage:
            continue
        scaled_flows[k] = [_scaled_flow(block, network, arc, t) for t in block.periods]
        for t, flow in enumerate(scaled_flows[k]):
            if arc.role == "draw":
                drawn[network.nodes[arc.tail], t] += flow
            elif arc.role == "transfer":
                lakes[arc.tail].arrival[t].expr -= scale * flow
            if network.is_node(arc.head):
                lakes[arc.head].arrival[t].expr += arc.gain * scale * flow
            elif arc.role == "draw" or arc.is_chosen:
                delivered[network.demands[arc.head - len(lakes)], t] += flow

    block.delivery = pyo.Constraint(block.demands, block.periods)
    for key, got in delivered.items():
        block.delivery[key] = got == block.target[key] / scale * (1 - block.shortage[key])
    block.supply = pyo.Constraint(study.names, block.periods)
    for (name, t), total in drawn.items():
        lake = block.reservoir[name]
        block.supply[name, t] = lake.scaled_release[t] * (lake.scale / scale) == total
    _add_licences(block, network, scaled_flows)


def _add_demands(block: BlockData, study: Study) -> None:
    block.target = pyo.Param(block.demands, block.periods, mutable=True)
    block.backup = pyo.Param(block.demands, block.periods, mutable=True)
    block.shortage = pyo.Var(block.demands, block.periods, bounds=(0, 1))
    for demand, left in zip(study.demands, left_to_reservoirs(study).tolist(), strict=True):
        for t, target in enumerate(demand.target.tolist()):
            block.target[demand.name, t] = target
            block.backup[demand.name, t] = target - left[t]


def _add_operated_arcs(block: BlockData, network: Network) -> None:
    chosen = [arc.name for arc in network.chosen.values()]
    block.supplies = pyo.Set(initialize=[arc.name for arc in network.of("supply").values()])
    block.transfers = pyo.Set(initialize=[arc.name for arc in network.of("transfer").values()])
    block.supply_capacity = pyo.Param(block.supplies, block.periods, mutable=True)
    block.transfer_capacity = pyo.Param(block.transfers, block.periods, mutable=True)
    block.scaled_flow = pyo.Var(chosen, block.periods, bounds=(0, None))
    block.supplied = pyo.Expression([own for own in chosen if own in block.supplies], block.periods)
    block.transfer = pyo.Expression(block.transfers, block.periods, initialize=0.0)
    for arc in network.operated.values():
        capacity = block.supply_capacity if arc.role == "supply" else block.transfer_capacity
        volume = block.supplied if arc.role == "supply" else block.transfer
        for t, most in enumerate(arc.most.tolist()):
            capacity[arc.name, t] = most
            if arc.name in chosen:
                block.scaled_flow[arc.name, t].setub(capacity[arc.name, t] / block.scale)
                volume[arc.name, t] = block.scale * block.scaled_flow[arc.name, t]


def _scaled_flow(block: BlockData, network: Network, arc: Arc, t: int) -> Expr:
    if arc.role == "draw":
        return block.scaled_draw[arc.name, network.nodes[arc.tail], t]
    if arc.is_chosen:
        return block.scaled_flow[arc.name, t]
    return block.supply_capacity[arc.name, t] / block.scale


def _add_licences(block: BlockData, network: Network, scaled_flows: dict[int, list[Expr]]) -> None:
    used: dict[tuple[str, int], Expr] = {}
    for name, licence in network.licences.items():
        for k in scaled_flows.keys() & licence.arcs:
            for year, flow in zip(licence.window.tolist(), scaled_flows[k], strict=True):
                used[name, year] = used.get((name, year), 0) + flow
    volumes = {(name, year): float(network.licences[name].most[year]) for name, year in used}
    block.licence_years = pyo.Set(initialize=list(used), dimen=2)
    block.licence_volume = pyo.Param(block.licence_years, initialize=volumes, mutable=True)
    block.licence = pyo.Constraint(block.licence_years)
    for key, total in used.items():
        block.licence[key] = total <= block.licence_volume[key] / block.scale


def _build_lake(study: Study, scale: float, lake: ReservoirBlockData, name: str) -> None:
    """Pickled blocks refer to this function by name."""
    reservoir = study.reservoirs[study.names.index(name)]
    lake.build(
        capacity=reservoir.capacity,
        inflow=reservoir.inflow,
        initial=reservoir.initial,
        loss=reservoir.loss,
        min_release=reservoir.min_release,
        max_release=reservoir.max_release,
        depth=reservoir.depth,
        area=reservoir.area,
        scale=scale,
    )
