"""Conventional rule curves and the standard operating policy as a period problem."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import declare_custom_block

from aohr_pyomo.formulations.disjunction import FULL, DisjunctiveData, Ending
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    FixedShareBlock: Any


@declare_custom_block("FixedShareBlock", rule="build")
class FixedShareBlockData(DisjunctiveData):
    def build(
        self,
        *index: Any,
        curves: ArrayLike | None = None,
        rationing: ArrayLike = (),
        lift: ArrayLike | None = None,
    ) -> None:
        """Minimise the squared shortfall from the stage's share of demand.

        The stage is the deepest whose trigger is above the start storage, or which was in force
        last period and whose lift curve is above it.
        """
        self._rationing = rationing
        self._build_period(np.empty((0, 1)) if curves is None else curves)
        self._lift = self._curves if lift is None else np.asarray(lift, dtype=float)
        self._build_endings(["stored", "empty"], 2.0)

    def looks_at(self, signal: float, stage: int, shares: ArrayLike | None) -> dict[str, Any]:
        return {"stage": stage, "shares": shares}

    def _locate(
        self,
        season: int,
        level: float,
        capacity: float,
        stage: int = 0,
        shares: ArrayLike | None = None,
    ) -> tuple[Floats, int]:
        """`shares` replaces the rationing factors, where they follow the mix of demands."""
        self._shares = [1.0, *np.ravel(self._rationing if shares is None else shares).tolist()]
        curves, self.stage = super()._locate(season, level, capacity)
        for k, lift in enumerate(self._lift[:stage, season], 1):
            if k > self.stage and level < min(lift, capacity):
                self.stage = k
        return curves, self.stage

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
