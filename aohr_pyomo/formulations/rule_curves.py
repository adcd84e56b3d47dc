"""Conventional rule curves and the standard operating policy as a period problem."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import declare_custom_block

from aohr_pyomo.formulations.disjunction import FULL, DisjunctiveData, Ending

if TYPE_CHECKING:
    FixedShareBlock: Any


@declare_custom_block("FixedShareBlock", rule="build")
class FixedShareBlockData(DisjunctiveData):
    def build(
        self, *index: Any, curves: ArrayLike | None = None, rationing: ArrayLike = ()
    ) -> None:
        """Minimise the squared shortfall from the start zone's share of demand."""
        self._shares = [1.0, *np.ravel(rationing).tolist()]
        self._build_period(np.empty((0, 1)) if curves is None else curves)
        self._build_endings(["stored", "empty"], 2.0)

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        allowed = self._shares[zone] * demand
        self._set_table(
            {
                FULL: Ending(allowed, 0.0, 0.0, levels[0]),
                "stored": Ending(allowed, 0.0, 0.0, 0.0, 1.0, levels[0]),
                "empty": Ending(allowed, allowed, 1.0, 0.0),
            }
        )

    def water_value(self, dual: float) -> float:
        return -dual / self.reservoir.scale.value
