"""Reservoir blocks wired into a study's tree, with its demands drawing on them."""

from typing import Any

import pyomo.environ as pyo

from aohr_pyomo.formulations.reservoir import ReservoirBlock
from aohr_pyomo.study.model import Study

KEYS = ("capacity", "inflow", "initial", "loss", "min_release", "depth", "area")


def typical_volume(study: Study) -> float:
    return float(study.demand.mean() or study.capacity.max())


def wire_system(block: Any, study: Study, scale: float) -> None:
    """Add `reservoir[name]`, `shortage[demand, t]` and the draws that join them to `block`.

    delivery:  sum over sources of draw = target * (1 - shortage)
    supply:    a reservoir's release = sum over demands of draw
    """
    lakes = {reservoir.name: reservoir for reservoir in study.reservoirs}
    demands = {demand.name: demand for demand in study.demands}

    def build(lake: Any, name: str) -> None:
        lake.build(scale=scale, **{key: getattr(lakes[name], key) for key in KEYS})

    block.scale = pyo.Param(initialize=scale)
    block.periods = periods = pyo.RangeSet(0, study.periods - 1)
    block.demands = pyo.Set(initialize=list(demands))
    block.links = pyo.Set(initialize=[(d, s) for d in demands for s in demands[d].sources], dimen=2)
    block.reservoir = ReservoirBlock(study.names, rule=build)
    for reservoir in study.reservoirs:
        if reservoir.downstream:
            block.reservoir[reservoir.downstream].receive(block.reservoir[reservoir.name])

    block.target = pyo.Param(
        block.demands, periods, initialize=lambda _, d, t: demands[d].target[t].item(), mutable=True
    )
    block.shortage = pyo.Var(block.demands, periods, bounds=(0, 1))
    block.scaled_draw = pyo.Var(block.links, periods, bounds=(0, None))

    def delivery(b: Any, d: str, t: int) -> Any:
        drawn = sum(b.scaled_draw[d, source, t] for source in demands[d].sources)
        return drawn == b.target[d, t] / scale * (1 - b.shortage[d, t])

    def supply(b: Any, name: str, t: int) -> Any:
        drawn = sum(b.scaled_draw[d, name, t] for d in demands if name in demands[d].sources)
        return b.reservoir[name].scaled_release[t] == drawn

    block.delivery = pyo.Constraint(block.demands, periods, rule=delivery)
    block.supply = pyo.Constraint(study.names, periods, rule=supply)
