"""Shiau's period problem: this period's shortage against a carry-over storage target."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.disjunction import BELOW, FULL, DisjunctiveData, Ending
from aohr_pyomo.formulations.parameters import numbers
from aohr_pyomo.support.tracing import Symbol

if TYPE_CHECKING:
    ShiauBlock: Any  # made by declare_block


@declare_block("ShiauBlock")
class ShiauBlockData(DisjunctiveData):
    """Shiau's period problem: minimise w * ((D - R) / D)^m + (1 - w) * ((T - S1) / T)^m.

    D is the demand, R the release and S1 the end storage. Storage above T is free.

    Arguments, as `rule.parameters()` gives them:
        curves: one curve, the carry-over target T of each season.
        weights: w, for each season.
        exponent: m.

    Call `set_state(season, storage, available, demand, capacity)`, then `solve_period`.
    `release` and `storage` are then the answer. `cost` is the Expression that is minimised; add to
    `extra_cost`, or fix or free `bypass`, to extend it.

    Example:
        >>> import pyomo.environ as pyo, aohr_pyomo as aohr
        >>> model = pyo.ConcreteModel()
        >>> model.period = aohr.ShiauBlock(curves=[[10]], weights=[0.5])
        >>> model.period.set_state(season=0, storage=20, available=16, demand=10, capacity=100)
        >>> round(aohr.solve_period(model.period).release, 6)
        8.0
    """

    def build(
        self, *index: object, curves: ArrayLike, weights: ArrayLike, exponent: float = 2.0
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        self._weights = numbers("weights", weights).ravel().tolist()
        self._build_period(curves)
        self._build_endings(["above target", "below target"], exponent)

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        capacity, target, _ = levels
        weight = self._weights[season]
        # A target below rounding error is none, and its penalty would overflow.
        has_target = isinstance(target, Symbol) or target > 1e-10
        stored = (1 - weight) / target**self._exponent if has_target else 0.0
        full = Ending(top=demand, curve=capacity)
        above = Ending(top=demand, curve=target, max_deviation=capacity - target)
        below = Ending(
            top=demand,
            max_shortage=demand,
            shortage_penalty=weight,
            curve=target,
            side=BELOW,
            max_deviation=target,
            storage_penalty=stored,
        )
        self._set_table({FULL: full, "above target": above, "below target": below})

    def water_value(self, dual: float) -> float:
        """The fall in Shiau's objective for each extra unit of water."""
        return -dual / self.reservoir.scale.value
