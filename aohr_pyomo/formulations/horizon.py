"""The whole record as one model: the best that could be done with perfect foresight."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

from aohr_pyomo.formulations.drying import Drying, unavoidable_drying
from aohr_pyomo.formulations.system import typical_volume, wire_system
from aohr_pyomo.study.model import Study

if TYPE_CHECKING:
    HorizonBlock: Any


@declare_custom_block("HorizonBlock", rule="build")
class HorizonBlockData(BlockData):
    def build(
        self,
        *index: Any,
        study: Study,
        max_shortage: float = 1.0,
        end_storage: float = 0.0,
        drying: Drying | None = None,
    ) -> None:
        """msi = 100 / T * sum over t of shortage[t]^2  (Eq. 24), weighted over several demands.

        `storage[t]` and `release[t]` are the system's totals. An empty reservoir escapes its
        losses, which is not convex, so the periods in which that happens are given by `drying`;
        by default they are those in which it cannot be avoided.
        """
        wire_system(self, study, typical_volume(study))
        lakes = list(self.reservoir.values())
        self.storage = pyo.Expression(
            self.periods, rule=lambda _, t: sum(r.storage[t] for r in lakes)
        )
        self.release = pyo.Expression(
            self.periods, rule=lambda _, t: sum(r.release[t] for r in lakes)
        )
        for (name, t), shortage in self.shortage.items():
            shortage.setub(max_shortage if self.target[name, t].value > 0 else 0.0)
        weights = dict(zip(self.demands, study.demand_weights.tolist(), strict=True))
        squares = (weights[name] * ratio**2 for (name, _), ratio in self.shortage.items())
        self.msi = pyo.Expression(expr=100 / study.periods * sum(squares))
        if end_storage > 0:
            last = self.storage[self.periods.last()]
            self.end_storage = pyo.Constraint(expr=last / self.scale >= end_storage / self.scale)
        self._run_out(study, drying or unavoidable_drying(study))

    def _run_out(self, study: Study, drying: Drying) -> None:
        # A reservoir runs out only when all those upstream are empty as well.
        empty = np.column_stack([drying.short, np.zeros(study.periods, dtype=bool)])
        for i, below in reversed(list(enumerate(study.downstream))):
            empty[:, i] |= empty[:, below]
        for t, i in np.argwhere(empty).tolist():
            lake = self.reservoir[study.names[i]]
            lake.scaled_storage[t].fix(0.0)
            lake.scaled_release[t].setub(0.0)
            if drying.short[t, i]:
                lake.min_release[t] = 0.0
            if drying.dry[t, i]:
                lake.scaled_outflow[t].fix(0.0)
                lake.water_balance[t].deactivate()
