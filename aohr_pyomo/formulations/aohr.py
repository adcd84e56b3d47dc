"""The paper's period problem (Eq. 1-10), from its objective, balance and Figure 1 alone."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import declare_custom_block

from aohr_pyomo.formulations.disjunction import FULL, DisjunctiveData, Ending

if TYPE_CHECKING:
    PeriodBlock: Any

EMPTY = "empty"


@declare_custom_block("PeriodBlock", rule="build")
class PeriodBlockData(DisjunctiveData):
    def build(
        self,
        *index: Any,
        curves: ArrayLike,
        rationing: ArrayLike,
        storage_penalties: ArrayLike,
        shortage_penalties: ArrayLike,
        exponent: float = 2.0,
    ) -> None:
        """Minimise Pi * VR^m + Pj * VD^m over a disjunction of end zones.

        Figure 1 gives the allowed release / demand, with a[1] = 1 and a[z] the factor of zone z:
        a[z] when the period stays in zone z; a[z] to a[z-1] when it falls to zone z; a[z+1] to a[z]
        when it rises to zone z. The arguments are a rule file's keys.
        """
        self._shares = [1.0, *np.ravel(rationing).tolist()]
        self._storage_penalties = np.ravel(storage_penalties).tolist()
        self._shortage_penalties = np.ravel(shortage_penalties).tolist()
        self._build_period(curves)
        zones = [f"zone {z + 1}" for z in range(len(self._shares))]
        self._build_endings([*zones, EMPTY], exponent)

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        allowed = [share * demand for share in self._shares]
        table = {FULL: Ending(demand, 0.0, 0.0, levels[0])}
        for end, penalty in enumerate(self._storage_penalties):
            if end > zone:
                top, bottom, curve, side = end - 1, end, levels[end], -1.0
            else:
                top, bottom, curve, side = end, end + (end < zone), levels[end + 1], 1.0
            table[f"zone {end + 1}"] = Ending(
                top=allowed[top],
                max_shortage=allowed[top] - allowed[bottom],
                shortage_penalty=self._shortage_penalties[top] if bottom > top else 0.0,
                curve=curve,
                side=side,
                max_deviation=levels[end] - levels[end + 1],
                storage_penalty=penalty,
            )
        # The paper asks only that the last part's penalty be large.
        table[EMPTY] = Ending(allowed[-1], allowed[-1], 100 * max(self._shortage_penalties), 0.0)
        self._set_table(table)

    def water_value(self, dual: float) -> float:
        return -dual * self.reservoir.scale.value ** (self._exponent - 1)
