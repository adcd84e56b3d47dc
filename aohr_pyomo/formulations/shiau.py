"""Shiau's period problem: this period's shortage against a carry-over storage target."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from pyomo.core.base.block import declare_custom_block

from aohr_pyomo.formulations.disjunction import FULL, DisjunctiveData, Ending
from aohr_pyomo.formulations.parameters import numbers

if TYPE_CHECKING:
    ShiauBlock: Any


@declare_custom_block("ShiauBlock", rule="build")
class ShiauBlockData(DisjunctiveData):
    def build(
        self, *index: Any, curves: ArrayLike, weights: ArrayLike, exponent: float = 2.0
    ) -> None:
        """Minimise w * ((D - R) / D)^m + (1 - w) * ((T - S1) / T)^m; storage above T is free."""
        self._weights = numbers("weights", weights).ravel().tolist()
        self._build_period(curves)
        self._build_endings(["above target", "below target"], exponent)

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        capacity, target, _ = levels
        weight = self._weights[season]
        # A target below rounding error is none, and its penalty would overflow.
        stored = (1 - weight) / target**self._exponent if target > 1e-10 else 0.0
        self._set_table(
            {
                FULL: Ending(demand, 0.0, 0.0, capacity),
                "above target": Ending(demand, 0.0, 0.0, target, 1.0, capacity - target),
                "below target": Ending(demand, demand, weight, target, -1.0, target, stored),
            }
        )

    def water_value(self, dual: float) -> float:
        return -dual / self.reservoir.scale.value
