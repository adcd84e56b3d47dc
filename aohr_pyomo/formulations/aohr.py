"""The paper's period problem (Eq. 1-10), from its objective, balance and Figure 1 alone."""

from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.disjunction import ABOVE, BELOW, FULL, DisjunctiveData, Ending
from aohr_pyomo.formulations.one_period import More
from aohr_pyomo.formulations.parameters import numbers
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    PeriodBlock: Any  # made by declare_block

EMPTY = "empty"
"""The ending in which even the lowest zone's share cannot be supplied."""


@declare_block("PeriodBlock")
class PeriodBlockData(DisjunctiveData):
    """The paper's period problem: minimise Pi * VR^m + Pj * VD^m over a disjunction of end zones.

    VR is the storage's distance from a curve and VD is the shortage. Figure 1 gives the allowed
    release / demand, with a[1] = 1 and a[z] the factor of zone z: a[z] when the period stays in
    zone z; a[z] to a[z-1] when it falls to zone z; a[z+1] to a[z] when it rises to zone z.

    Arguments, as `rule.parameters()` gives them:
        curves: active storage, as (curve, season), from the top.
        rationing: the share of demand supplied below each curve.
        storage_penalties: Pi, one for each zone.
        shortage_penalties: Pj, one for each curve.
        exponent: m.
        wetness: gains, shaped as the curves. Given a score z by `set_state(..., wetness=z)`, each
            curve is curve - gain * z, kept between 0 and the one above it.

    Call `set_state(season, storage, available, demand, capacity)`, then `solve_period`.
    `release` and `storage` are then the answer. `cost` is the Expression that is minimised; add to
    `extra_cost`, or fix or free `bypass`, to extend it. `ends[name]` is each ending's disjunct,
    with its `shortage[name]` and `deviation[name]`.

    Pyomo's own disjunctive tools need an Objective, so give the model one of `cost`:

    Example:
        >>> import pyomo.environ as pyo
        >>> import aohr_pyomo as aohr
        >>> model = pyo.ConcreteModel()
        >>> model.period = aohr.PeriodBlock(
        ...     curves=[[60]], rationing=[0.8], storage_penalties=[50, 60], shortage_penalties=[60]
        ... )
        >>> model.period.set_state(season=0, storage=90, available=68, demand=10, capacity=100)
        >>> model.objective = pyo.Objective(expr=model.period.cost)
        >>> _ = pyo.SolverFactory("gdpopt.enumerate").solve(model, mip_solver="highs")
        >>> round(pyo.value(model.period.release), 4)
        9.0
    """

    def build(
        self,
        *index: object,
        curves: ArrayLike,
        rationing: ArrayLike,
        storage_penalties: ArrayLike,
        shortage_penalties: ArrayLike,
        exponent: float = 2.0,
        wetness: ArrayLike | None = None,
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        self._shares = [1.0, *numbers("rationing", rationing).ravel().tolist()]
        self._storage_penalties = numbers("storage_penalties", storage_penalties).ravel().tolist()
        self._shortage_penalties = (
            numbers("shortage_penalties", shortage_penalties).ravel().tolist()
        )
        self._gain = None if wetness is None else numbers("wetness", wetness)
        self._build_period(curves)
        zones = [f"zone {z + 1}" for z in range(len(self._shares))]
        self._build_endings([*zones, EMPTY], exponent)

    def looks_at(self, signal: float, stage: int, shares: ArrayLike | None) -> More:
        """The wetness score, if the rule has gains."""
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
            levels.append(min(max(curve - gain * wetness, 0.0), levels[-1]))
        curves = np.array(levels[1:])
        return curves, int(np.count_nonzero(level < curves))

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        allowed = [share * demand for share in self._shares]
        table = {FULL: Ending(top=demand, curve=levels[0])}
        for end, penalty in enumerate(self._storage_penalties):
            # `top` and `bottom` are the zones whose shares bound the release.
            if end > zone:
                top = end - 1
                bottom = end
                curve = levels[end]
                side = BELOW
            else:
                top = end
                bottom = end + 1 if end < zone else end
                curve = levels[end + 1]
                side = ABOVE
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
        table[EMPTY] = Ending(
            top=allowed[-1],
            max_shortage=allowed[-1],
            shortage_penalty=100 * reduce(np.maximum, self._shortage_penalties),
        )
        self._set_table(table)

    def water_value(self, dual: float) -> float:
        """The fall in the paper's objective for each extra unit of water."""
        return -dual * self.reservoir.scale.value ** (self._exponent - 1)
