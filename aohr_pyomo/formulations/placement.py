"""A system's period: what can reach the demands, how they share it, and where the rest is kept."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.system import wire_system
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import network_of
from aohr_pyomo.study.terms import limited
from aohr_pyomo.support.arrays import Flags, Floats

if TYPE_CHECKING:
    PlacementBlock: Any  # made by declare_block


@declare_block("PlacementBlock")
class PlacementBlockData(BlockData):
    """One period of a study's system, with two costs to minimise in turn.

        sharing_cost:    sum of weight * target * shortage^2, within `allowance`
        placement_cost:  sum of (storage - aim)^2 / 2 - worth * storage, for given shortages

    Shortage ratios are then inverse to the weights, as far as the sources allow. `worth` exceeds
    every marginal of its sum, so no water is spilled that could be kept.

    The one argument is `study`. The components are those of `wire_system`, in period 0. Call
    `set_state` before the first cost, and `set_aims` before the second.
    """

    def build(self, *index: object, study: Study) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        first = study.take(np.arange(1))
        nodes = []
        for node, is_limited in zip(first.reservoirs, limited(study), strict=True):
            plain = replace(node, initial=0.0, loss=0 * node.loss, area=None, licence=None)
            # What is left of a licence limits the period as an outlet does.
            if is_limited and node.max_release is None:
                plain = plain.with_series(max_release=[np.inf])
            nodes.append(plain)
        first = replace(first, reservoirs=tuple(nodes), supplies=(), transfers=())
        wire_system(self, first, network_of(first), study.typical_volume)
        serving = [name for name, flag in zip(study.names, study.serving, strict=True) if flag]
        self.serving = pyo.Set(initialize=serving)
        self.aim = pyo.Param(self.serving, initialize=0.0, mutable=True)
        self.worth = pyo.Param(initialize=0.0, mutable=True)
        self.allowance = pyo.Param(initialize=0.0, mutable=True)
        self.total_release = pyo.Constraint(
            expr=sum(self.scaled_draw.values()) <= self.allowance / self.scale
        )
        dearest = max(demand.weight for demand in study.demands)
        costs = []
        for demand in study.demands:
            worth = demand.weight / dearest * self.target[demand.name, 0] / self.scale
            costs.append(worth * self.shortage[demand.name, 0] ** 2)
        self.sharing_cost = pyo.Expression(expr=sum(costs))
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
        most: Floats | None = None,
        dry: Flags | None = None,
        backup: Floats | None = None,
        max_release: Floats | None = None,
    ) -> None:
        """`water` is each reservoir's own: start storage, inflow and transfers, less its loss.

        `most` is the most that each demand may get, its `backup` from other supplies included;
        the `allowance` is for the reservoirs alone. A `dry` reservoir swallows what reaches it.
        `max_release` changes the limits of those reservoirs that have one, or a licence.
        """
        for i, lake in enumerate(self.reservoir.values()):
            sink = dry is not None and dry[i]
            lake.inflow[0] = float(water[i])
            lake.min_release[0] = float(min_release[i])
            lake.capacity[0] = 0.0 if sink else float(capacity[i])
            lake.set_dry(0, sink)
            if max_release is not None and lake.component("max_release") is not None:
                lake.max_release[0] = float(max_release[i])
            lake.set_idle(0, sink)
        self.shortage.unfix()
        for d, name in enumerate(self.demands):
            self.target[name, 0] = float(demands[d])
            self.backup[name, 0] = 0.0 if backup is None else float(backup[d])
        for shortage, least in self._ratios(demands if most is None else most):
            shortage.setlb(least)
        self.allowance = allowance

    def _ratios(self, volumes: Floats) -> Iterator[tuple[VarData, float]]:
        """Each demand's shortage variable, with the value it has if the demand gets its volume."""
        for name, volume in zip(self.demands, volumes.tolist(), strict=True):
            target = self.target[name, 0].value
            ratio = min(max(1 - volume / target, 0.0), 1.0) if target else 0.0
            yield self.shortage[name, 0], ratio

    def set_aims(self, aims: Floats, delivered: Floats) -> None:
        """Hold the demands to these deliveries from all sources, and aim the storages."""
        for shortage, ratio in self._ratios(delivered):
            shortage.fix(ratio, skip_validation=True)
        for name, aim in zip(self.reservoir, aims.tolist(), strict=True):
            if name in self.serving:
                self.aim[name] = aim / self.scale.value
        room = (self.reservoir[n].scaled_storage[0].ub - self.aim[n].value for n in self.serving)
        self.worth = 1 + max(room)

    def assign(
        self, storage: Floats, supply: Floats, outflow: Floats, delivered: Floats, draws: Floats
    ) -> None:
        """Set the variables to given flows, without solving. `draws` follow `links`."""
        for i, lake in enumerate(self.reservoir.values()):
            self._put_volume(lake.scaled_storage[0], storage[i])
            self._put_volume(lake.scaled_release[0], supply[i])
            self._put_volume(lake.scaled_outflow[0], outflow[i])
        for draw, volume in zip(self.scaled_draw.values(), draws, strict=True):
            self._put_volume(draw, volume)
        for shortage, ratio in self._ratios(delivered):
            shortage.set_value(ratio, skip_validation=True)

    def _put_volume(self, scaled: VarData, volume: float) -> None:
        scaled.set_value(float(volume / self.scale.value), skip_validation=True)
