"""A system's period: what can reach the demands, how they share it, and where the rest is kept."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

from aohr_pyomo.formulations.system import typical_volume, wire_system
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    PlacementBlock: Any


@declare_custom_block("PlacementBlock", rule="build")
class PlacementBlockData(BlockData):
    def build(self, *index: Any, study: Study) -> None:
        """One period of the study's tree, with two costs to minimise in turn.

        sharing_cost:    sum of target * shortage^2, within `allowance`: equal shares where possible
        placement_cost:  sum of (storage - aim)^2 / 2 - worth * storage, for given shortages

        `worth` exceeds every marginal of the first term, so no water is spilled that could be kept.
        """
        first = study.take(np.arange(1))
        plain = (replace(r, initial=0.0, loss=0 * r.loss, area=None) for r in first.reservoirs)
        wire_system(self, replace(first, reservoirs=tuple(plain)), typical_volume(study))
        serving = [name for name, flag in zip(study.names, study.serving, strict=True) if flag]
        self.serving = pyo.Set(initialize=serving)
        self.aim = pyo.Param(self.serving, initialize=0.0, mutable=True)
        self.worth = pyo.Param(initialize=0.0, mutable=True)
        self.allowance = pyo.Param(initialize=0.0, mutable=True)
        self.total_release = pyo.Constraint(
            expr=sum(self.scaled_draw.values()) <= self.allowance / self.scale
        )
        self.sharing_cost = pyo.Expression(
            expr=sum(
                self.target[key] / self.scale * self.shortage[key] ** 2 for key in self.shortage
            )
        )
        stored = {name: self.reservoir[name].scaled_storage[0] for name in serving}
        self.placement_cost = pyo.Expression(
            expr=sum((s - self.aim[name]) ** 2 / 2 - self.worth * s for name, s in stored.items())
        )

    def set_state(
        self,
        water: Floats,
        min_release: Floats,
        capacity: Floats,
        demands: Floats,
        allowance: float,
    ) -> None:
        """`water` is each reservoir's own: start storage plus inflow, less the loss it can bear."""
        for i, lake in enumerate(self.reservoir.values()):
            lake.inflow[0], lake.min_release[0] = float(water[i]), float(min_release[i])
            lake.capacity[0] = float(capacity[i])
        for name, demand in zip(self.demands, demands.tolist(), strict=True):
            self.target[name, 0] = demand
        self.shortage.unfix()
        self.allowance = allowance

    def set_aims(self, aims: Floats) -> None:
        """Hold the shortages at their present values, and aim each reservoir at a storage."""
        self.shortage.fix()
        for name, aim in zip(self.reservoir, aims.tolist(), strict=True):
            if name in self.serving:
                self.aim[name] = aim / self.scale.value
        room = (self.reservoir[n].scaled_storage[0].ub - self.aim[n].value for n in self.serving)
        self.worth = 1 + max(room)

    def assign(self, storage: Floats, supply: Floats, outflow: Floats) -> None:
        """Set the variables to given flows for one joint demand, without solving."""
        rows = np.column_stack([storage, supply, outflow]) / self.scale.value
        for lake, row in zip(self.reservoir.values(), rows.tolist(), strict=True):
            variables = lake.scaled_storage, lake.scaled_release, lake.scaled_outflow
            for variable, number in zip(variables, row, strict=True):
                variable[0].set_value(number, skip_validation=True)
        for (_, source, _), draw in self.scaled_draw.items():
            draw.set_value(self.reservoir[source].scaled_release[0].value, skip_validation=True)
