"""One reservoir's water balance, from which every other model is composed."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData, declare_custom_block

from aohr_pyomo.study.model import AreaTable

if TYPE_CHECKING:
    ReservoirBlock: Any

# The area table's corners are rounded over this share of capacity, for Ipopt's sake.
CORNER = 1e-5


@declare_custom_block("ReservoirBlock", rule="build")
class ReservoirBlockData(BlockData):
    def build(
        self,
        *index: Any,
        capacity: ArrayLike,
        inflow: ArrayLike,
        initial: float,
        loss: ArrayLike = 0.0,
        min_release: ArrayLike = 0.0,
        depth: ArrayLike = 0.0,
        area: AreaTable | None = None,
        scale: float | None = None,
    ) -> None:
        """storage[t] = storage[t-1] + inflow + arrival - loss - release - outflow  (Eq. 2)

        `release` goes to demands. `outflow` goes downstream: the minimum release, transfers and
        spill. These are expressions in the user's unit, over variables divided by `scale`, since
        solvers are reliable only on numbers near 1. `depth` is net evaporation in volume per km2.
        """
        inflow = np.atleast_1d(np.asarray(inflow, dtype=float))
        self.periods = periods = pyo.RangeSet(0, len(inflow) - 1)

        def series(values: ArrayLike) -> Any:
            numbers = np.broadcast_to(np.asarray(values, dtype=float), inflow.shape).tolist()
            return pyo.Param(periods, initialize=dict(enumerate(numbers)), mutable=True)

        typical = float(np.abs(inflow).mean() or np.max(capacity) or 1.0)
        self.scale = pyo.Param(initialize=float(scale or typical), mutable=True)
        self.initial = pyo.Param(initialize=float(initial), mutable=True)
        self.capacity, self.inflow = series(capacity), series(inflow)
        self.fixed_loss, self.min_release = series(loss), series(min_release)

        self.scaled_storage = pyo.Var(periods, bounds=lambda b, t: (0, b.capacity[t] / b.scale))
        self.scaled_release = pyo.Var(periods, bounds=(0, None))
        self.scaled_outflow = pyo.Var(
            periods, bounds=lambda b, t: (b.min_release[t] / b.scale, None)
        )
        self.storage = pyo.Expression(periods, rule=lambda b, t: b.scale * b.scaled_storage[t])
        self.release = pyo.Expression(periods, rule=lambda b, t: b.scale * b.scaled_release[t])
        self.outflow = pyo.Expression(periods, rule=lambda b, t: b.scale * b.scaled_outflow[t])
        self.arrival = pyo.Expression(periods, initialize=0.0)

        depths = np.broadcast_to(np.asarray(depth, dtype=float), inflow.shape).tolist()

        def start(t: int) -> Any:
            return self.storage[t - 1] if t else self.initial

        def lost(_: Any, t: int) -> Any:
            if area is None or depths[t] == 0:
                return self.fixed_loss[t]
            areas = _area(area, start(t)) + _area(area, self.storage[t])
            return self.fixed_loss[t] + depths[t] / 2 * areas

        def balance(_: Any, t: int) -> Any:
            used = self.scaled_storage[t] + self.scaled_release[t] + self.scaled_outflow[t]
            gained = start(t) + self.inflow[t] + self.arrival[t] - self.loss[t]
            return used - gained / self.scale == 0

        self.loss = pyo.Expression(periods, rule=lost)
        self.water_balance = pyo.Constraint(periods, rule=balance)

    def receive(self, upstream: "ReservoirBlockData") -> None:
        """Route another reservoir's outflow into this one."""
        for t in self.periods:
            self.arrival[t].expr += upstream.outflow[t]


def _area(table: AreaTable, storage: Any) -> Any:
    """The table as a line plus one rounded hinge for each change of slope."""
    slopes, size = table.slopes.tolist(), float(table.storage[-1])
    area = float(table.km2[0]) + slopes[0] * storage
    for knot, bend in zip(table.storage[1:-1].tolist(), np.diff(slopes).tolist(), strict=True):
        beyond = (storage - knot) / size
        area += bend * size / 2 * (beyond + pyo.sqrt(beyond**2 + CORNER**2))
    return area
