"""One step of rolling-horizon control: this period's releases, for several futures at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.parameters import numbers
from aohr_pyomo.formulations.prospect import MOVING_PRICE, Lookahead, Prospect
from aohr_pyomo.formulations.system import wire_system
from aohr_pyomo.study import gauge
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    MpcBlock: Any  # made by declare_block


@declare_block("MpcBlock")
class MpcBlockData(BlockData):
    """The coming periods under equally likely scenarios, which share the first period's draws.

        cost = mean over scenarios of the sum over t of
               (sum over demands of weight * share * shortage ratio^2 + price * missing water)

    Minimise `cost`, carry out `release`, and build the block again for the next period. End
    storage is free. No stage is in force, so nothing that waits for a stage counts. Transfers, and
    supplies under a licence, are chosen freely, with a tiny price for moving water and a tiny
    reward for storing it. Each licence starts full.

    Arguments:
        study: the reservoirs and demands. Past its end they stay as they last were.
        inflows: (scenario, period), or for a system (scenario, period, reservoir).
        period: the index in the study of the first period.
        storage: at its start; by name in a system. By default, the study's initial storage.
        losses: (period), or (period, reservoir), in place of the study's fixed losses.

    Components, with scenarios s and periods t from 0:
        release: what the reservoirs give to the demands in the first period.
        scenario[s].reservoir[name]: a `ReservoirBlock`. Its area table is a straight line.
        scenario[s].draw[demand, source, t], scenario[s].short[demand, t]: volumes.
        scenario[s].transfer[name, t], scenario[s].licence[name, year]: as in `HorizonBlock`.
        scenario[s].missing[name, t]: what an empty reservoir lacks for its losses and its minimum
            release. It keeps a dry scenario feasible, at a price that is high where a minimum
            release is due.
        same_start: the constraints that join the scenarios.

    Example:
        >>> import aohr_pyomo as aohr
        >>> import pyomo.environ as pyo
        >>> study = aohr.load_study("xujiahe-like")
        >>> model = pyo.ConcreteModel()
        >>> model.plan = aohr.MpcBlock(study=study, inflows=[[5, 9], [2, 4]], period=0, storage=50)
        >>> model.aim = pyo.Objective(expr=model.plan.cost)
    """

    def build(
        self,
        *index: object,
        study: Study,
        inflows: ArrayLike,
        period: int = 0,
        storage: float | Mapping[str, float] | None = None,
        losses: ArrayLike | None = None,
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        flows = _by_reservoir("inflows", inflows, study, "scenario, period")
        coming, prospect = _prospect(study, flows, period, storage, losses)
        count, periods, _ = prospect.inflow.shape
        self.scale = pyo.Param(initialize=study.typical_volume)
        self.scenarios = pyo.RangeSet(0, count - 1)
        self.periods = pyo.RangeSet(0, periods - 1)
        self.demands = pyo.Set(initialize=[demand.name for demand in study.demands])
        self.scenario = pyo.Block(self.scenarios)
        for s, future in self.scenario.items():
            own = _in_scenario(coming.with_inflows(flows[s]), prospect, s)
            wire_system(future, own, prospect.network, study.typical_volume)
            _add_cost(future, prospect, s)

        first = self.scenario[0]
        links = list(first.links)
        self.links = pyo.Set(initialize=links, dimen=2)
        self.same_start = pyo.ConstraintList()
        for other in list(self.scenario.values())[1:]:
            for demand, source in links:
                key = demand, source, 0
                self.same_start.add(other.scaled_draw[key] == first.scaled_draw[key])
            for arc in prospect.network.chosen.values():
                if prospect.first_is_known or not prospect.network.is_node(arc.head):
                    flow = first.scaled_flow[arc.name, 0]
                    self.same_start.add(other.scaled_flow[arc.name, 0] == flow)
            # With one inflow for all, water passed between reservoirs is decided now as well.
            if prospect.first_is_known:
                for name, lake in other.reservoir.items():
                    kept = first.reservoir[name].scaled_storage[0]
                    self.same_start.add(lake.scaled_storage[0] == kept)
        self.release = pyo.Expression(expr=sum(first.draw[d, source, 0] for d, source in links))
        self.cost = pyo.Expression(expr=sum(own.cost for own in self.scenario.values()) / count)


def _in_scenario(coming: Study, prospect: Prospect, s: int) -> Study:
    """With the prospect's storages, losses, areas and minimum releases."""
    nodes = []
    for i, node in enumerate(coming.reservoirs):
        own = node.with_series(loss=prospect.loss[:, i], min_release=prospect.min_release[s, :, i])
        nodes.append(replace(own, initial=prospect.storage[i], area=prospect.areas[i]))
    return replace(coming, reservoirs=tuple(nodes))


def _add_cost(future: BlockData, prospect: Prospect, s: int) -> None:
    scale, periods = future.scale.value, future.periods
    future.draw = pyo.Expression(future.links, periods)
    for key, scaled in future.scaled_draw.items():
        future.draw[key] = scale * scaled
    future.short = pyo.Expression(future.demands, periods)
    future.scaled_short = pyo.Expression(future.demands, periods)
    future.scaled_missing = pyo.Var(prospect.network.nodes, periods, bounds=(0, None))
    future.missing = pyo.Expression(prospect.network.nodes, periods)
    costs = [MOVING_PRICE * flow for flow in future.scaled_flow.values()]
    for t in periods:
        for d, name in enumerate(future.demands):
            # With no target it is in no constraint, and a solver gives it no value.
            future.shortage[name, t].set_value(0.0)
            future.short[name, t] = future.target[name, t] * future.shortage[name, t]
            future.scaled_short[name, t] = future.short[name, t] / scale
            costs.append(float(prospect.weight[t, d]) * future.short[name, t] ** 2)
        for i, (name, lake) in enumerate(future.reservoir.items()):
            future.scaled_missing[name, t].setub(float(prospect.most_missing[s, t, i]) / scale)
            future.missing[name, t] = scale * future.scaled_missing[name, t]
            lake.arrival[t].expr += future.missing[name, t]
            costs.append(float(prospect.price[t, i]) * future.missing[name, t])
            costs.append(-float(prospect.reward[i]) * lake.scaled_storage[t])
    future.cost = pyo.Expression(expr=sum(costs))


def _left_empty(lake: BlockData, name: str) -> None:
    """Blocks that were pickled by 0.3.0 refer to this function by name."""


def _prospect(
    study: Study,
    flows: Floats,
    period: int,
    storage: float | Mapping[str, float] | None,
    losses: ArrayLike | None,
) -> tuple[Study, Prospect]:
    """The study over the coming periods, and the block's arguments, checked."""
    periods = flows.shape[1]
    if period not in range(study.periods):
        raise InputError(f"period: give an index from 0 to {study.periods - 1}")
    starts = [lake.initial for lake in study.reservoirs]
    if storage is not None:
        starts = gauge.by_node("storage", storage, study, ~study.junctions, 0)
    lookahead = Lookahead(study, beyond=max(period + periods - study.periods, 0))
    coming = slice(period, period + periods)
    loss = lookahead.loss[coming]
    if losses is not None:
        loss = _by_reservoir("losses", losses, study, "period")
        if len(loss) != periods:
            raise InputError(f"losses: give one for each of the {periods} periods of inflow")
    edges = period + np.arange(periods + 1)
    prospect = lookahead.prospect(edges, np.array(starts), flows, loss, lookahead.depth[coming])
    return lookahead.study.take(edges[:-1]), prospect


def _by_reservoir(name: str, given: ArrayLike, study: Study, axes: str) -> Floats:
    """With a last axis of reservoirs, which a lone one may leave out."""
    values = numbers(name, given)
    leading = len(axes.split(","))
    if values.ndim == leading:
        values = values[..., None]
    fits = values.size > 0 and values.shape[leading:] == (len(study.names),)
    if not fits or not np.isfinite(values).all():
        raise InputError(
            f"{name}: give an array of finite numbers, as ({axes}, reservoir) with "
            f"{', '.join(study.names)} in that order; "
            "for one reservoir, the last axis may be left out"
        )
    return values
