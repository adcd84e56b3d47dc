"""One period of a whole system, whose cost comes from a user's function."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from aohr_pyomo.formulations.choices import choices
from aohr_pyomo.formulations.one_period import Piece
from aohr_pyomo.formulations.parameters import Expr
from aohr_pyomo.formulations.stated import Stated
from aohr_pyomo.study.layout import Layout, SystemState
from aohr_pyomo.support.io.toml_tables import nearest


class ByName(dict[str, Any]):
    """A table of the block, which answers a wrong name with the right ones."""

    def __missing__(self, name: str) -> Any:
        raise LookupError(f"{name!r} is not in this table; {nearest(str(name), self)}")


def system_period(
    layout: Layout, state: SystemState, scale: Any, cost_of: Callable[[Any], Expr]
) -> Stated:
    """Each node keeps a balance, and may let go any water that it has:

        end storage + flows out = available + gain * flows in

    The state may be numbers or symbols. The variables are shares of `scale`.
    """
    block = pyo.ConcreteModel()
    block.reservoirs = pyo.Set(initialize=layout.reservoirs)
    block.demands = pyo.Set(initialize=layout.demands)
    block.transfers = pyo.Set(initialize=layout.transfers)
    block.season, block.start_storage, block.available, block.demand = state[:4]
    block.capacity, block.max_release, block.max_transfer = state[4:]
    block.scale = scale
    block.scaled_storage = pyo.Var(block.reservoirs, bounds=(0, None))
    block.scaled_flow = pyo.Var(range(len(layout.links)), bounds=(0, None))
    block.water_balance = pyo.Constraint(layout.nodes)
    block.limits = pyo.ConstraintList()
    flows = list(zip(layout.links, block.scaled_flow.values(), strict=True))
    words = ComponentMap()
    for link, flow in flows:
        if link.role == "transfer":
            flow.setub(state.max_transfer[link.name] / scale)
            words[flow] = f"{link.name} carries nothing", f"{link.name} carries all that it may"
        elif link.role == "draw":
            words[flow] = f"{link.tail} gives {link.name} nothing", ""
        else:
            words[flow] = f"{link.tail} lets nothing go", ""
    for name, kept in block.scaled_storage.items():
        kept.setub(state.capacity[name] / scale)
        words[kept] = f"{name} ends empty", f"{name} ends full"
    for node in layout.nodes:
        leaving = sum(flow for link, flow in flows if link.tail == node)
        arriving = [(link, flow) for link, flow in flows if link.role != "draw"]
        gained = sum(link.gain * flow for link, flow in arriving if link.head == node)
        kept = block.scaled_storage[node] if node in layout.reservoirs else 0
        block.water_balance[node] = kept + leaving - gained == state.available[node] / scale

    def total(role: str, end: str, name: str) -> Expr:
        return sum(flow for link, flow in flows if (link.role, getattr(link, end)) == (role, name))

    for name in layout.demands:
        limit = block.limits.add(total("draw", "name", name) <= state.demand[name] / scale)
        words[limit] = "", f"{name} is met"
    for name in {draw.tail: None for draw in layout.of("draw") if draw.tail in layout.limited}:
        limit = block.limits.add(total("draw", "tail", name) <= state.max_release[name] / scale)
        words[limit] = "", f"{name} supplies all that it may"
    block.storage = {name: scale * kept for name, kept in block.scaled_storage.items()}
    block.delivered = {name: scale * total("draw", "name", name) for name in layout.demands}
    block.transfer = {name: scale * total("transfer", "name", name) for name in layout.transfers}
    block.release = {name: scale * total("draw", "tail", name) for name in layout.nodes}
    block.outflow = {name: scale * total("river", "tail", name) for name in layout.nodes}

    for key, table in list(vars(block).items()):
        if type(table) is dict and not key.startswith("_"):
            setattr(block, key, ByName(table))
    cost = cost_of(block)
    tables = {
        f"{table}[{name}]": (table, name)
        for table, names in layout.decision_names.items()
        for name in names
    }
    every_choice = choices(block, lambda _: False, lambda _: True)
    return Stated(
        block=block,
        pieces=[Piece(one.name, one.constraints, cost, one.holds) for one in every_choice],
        decisions={key: getattr(block, table)[name] for key, (table, name) in tables.items()},
        shortages=[state.demand[name] - block.delivered[name] for name in layout.demands],
        room=[state.capacity[name] - block.storage[name] for name in layout.reservoirs],
        words=words,
        tables=tables,
    )
