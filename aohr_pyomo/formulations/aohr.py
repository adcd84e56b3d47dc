"""The paper's period problem (Eq. 1-10), from its objective, balance and Figure 1 alone."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import declare_custom_block

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.disjunction import FULL, DisjunctiveData, Ending
from aohr_pyomo.formulations.parameters import numbers
from aohr_pyomo.support.arrays import Floats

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
        wetness: ArrayLike | None = None,
    ) -> None:
        """Minimise Pi * VR^m + Pj * VD^m over a disjunction of end zones.

        Figure 1 gives the allowed release / demand, with a[1] = 1 and a[z] the factor of zone z:
        a[z] when the period stays in zone z; a[z] to a[z-1] when it falls to zone z; a[z+1] to a[z]
        when it rises to zone z. The arguments are a rule file's keys. `wetness` is the gains:
        given a score z, each curve is curve - gain * z, kept between 0 and the one above it.
        """
        self._shares = [1.0, *numbers("rationing", rationing).ravel().tolist()]
        self._storage_penalties = numbers("storage_penalties", storage_penalties).ravel().tolist()
        self._shortage_penalties = (
            numbers("shortage_penalties", shortage_penalties).ravel().tolist()
        )
        self._gain = None if wetness is None else numbers("wetness", wetness)
        self._build_period(curves)
        zones = [f"zone {z + 1}" for z in range(len(self._shares))]
        self._build_endings([*zones, EMPTY], exponent)

    def looks_at(self, signal: float, stage: int, shares: ArrayLike | None) -> dict[str, Any]:
        return {} if self._gain is None else {"wetness": signal}

    def _locate(
        self, season: int, level: float, capacity: float, wetness: float | None = None
    ) -> tuple[Floats, int]:
        if (wetness is None) != (self._gain is None):
            raise InputError(
                "wetness: give set_state the period's score if, and only if, the rule has wetness"
            )
        if self._gain is None:
            return super()._locate(season, level, capacity)
        levels = [capacity]
        for curve, gain in zip(self._curves[:, season], self._gain[:, season], strict=True):
            levels.append(sorted([0.0, curve - gain * wetness, levels[-1]])[1])
        return np.array(levels[1:]), sum(level < curve for curve in levels[1:])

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
