"""Taghian's period problem, a linear program."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.collections import ComponentMap
from pyomo.core.base.constraint import ConstraintData

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.choices import Holds
from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.one_period import OnePeriodData, Piece, put
from aohr_pyomo.formulations.parameters import numbers

if TYPE_CHECKING:
    TaghianBlock: Any  # made by declare_block


@declare_block("TaghianBlock")
class TaghianBlockData(OnePeriodData):
    """Taghian's linear program: minimise penalties on storage deficits and on the shortage.

    Arguments, as `rule.parameters()` gives them:
        curves: active storage, as (curve, season), from the top.
        rationing: the share of demand supplied below each curve.
        storage_penalties: one for each zone, from the top.
        shortage_penalties: one for each part of the shortage; the last takes the release to zero.
    By default the penalties alternate, zone 1 < part 1 < zone 2 < part 2 and so on, which ends the
    period as close to the curves as the rationing factors allow.

    Call `set_state(season, storage, available, demand, capacity)`, then `solve_period`.
    `release` and `storage` are then the answer. `cost` is the Expression that is minimised; add to
    `extra_cost`, or fix or free `bypass`, to extend it. `deficit[k]` and `shortage[k]` count from
    1, and their `storage_penalty[k]` and `shortage_penalty[k]` may be changed.

    Example:
        >>> import pyomo.environ as pyo, aohr_pyomo as aohr
        >>> model = pyo.ConcreteModel()
        >>> model.period = aohr.TaghianBlock(curves=[[60]], rationing=[0.8])
        >>> model.period.set_state(season=0, storage=90, available=69, demand=10, capacity=100)
        >>> round(aohr.solve_period(model.period).release, 6)
        9.0
    """

    def build(
        self,
        *index: object,
        curves: ArrayLike,
        rationing: ArrayLike,
        storage_penalties: ArrayLike | None = None,
        shortage_penalties: ArrayLike | None = None,
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        self._shares = [1.0, *numbers("rationing", rationing).ravel().tolist(), 0.0]
        self._build_period(curves)
        bands = pyo.RangeSet(1, len(self._shares) - 1)
        self.bands = bands
        self.storage_penalty = _penalties(storage_penalties, bands, first_default=1)
        self.shortage_penalty = _penalties(shortage_penalties, bands, first_default=2)
        self.zone_depth = pyo.Param(bands, initialize=0.0, mutable=True)
        self.part_size = pyo.Param(bands, initialize=0.0, mutable=True)
        self.deficit = pyo.Var(bands, bounds=(0, None))
        self.shortage = pyo.Var(bands, bounds=(0, None))
        for k in bands:
            self.deficit[k].setub(self.zone_depth[k])
            self.shortage[k].setub(self.part_size[k])

        lake = self.reservoir
        self.release_target = pyo.Constraint(
            expr=lake.scaled_release[0] + sum(self.shortage.values()) == self.demand / lake.scale
        )
        self.storage_target = pyo.Constraint(
            expr=lake.scaled_storage[0] + sum(self.deficit.values())
            == lake.capacity[0] / lake.scale
        )
        self.spill = pyo.Constraint(expr=lake.scaled_outflow[0] >= self.bypass)
        cost = pyo.sum_product(self.storage_penalty, self.deficit)
        cost += pyo.sum_product(self.shortage_penalty, self.shortage)
        self._finish(cost, derived=[self.zone_depth, self.part_size])

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        for k in self.bands:
            self.zone_depth[k] = levels[k - 1] - levels[k]
            self.part_size[k] = (self._shares[k - 1] - self._shares[k]) * demand

    def _words(self) -> ComponentMap:
        words = ComponentMap([(self.spill, ("", ""))])
        for k in self.bands:
            words[self.deficit[k]] = "", f"zone {k} is empty"
            words[self.shortage[k]] = "", f"part {k} of the demand is cut"
        return words

    def _piece(self, constraints: list[ConstraintData], holds: Holds) -> Piece:
        return Piece("linear program", constraints, self.cost, holds)

    def assign(self, piece: Piece, release: float) -> None:
        """Fill the parts of the shortage, and the zones' deficits, from the top."""
        super().assign(piece, release)
        lake = self.reservoir
        storage = lake.scaled_storage[0]
        _fill(self.shortage, (self.demand.value - release) / lake.scale.value)
        _fill(self.deficit, storage.ub - storage.value)


def _penalties(given: ArrayLike | None, bands: pyo.RangeSet, first_default: int) -> pyo.Param:
    count = len(bands)
    if given is None:
        given = first_default + 2.0 * np.arange(count)
    values = numbers("penalties", given).ravel()
    if len(values) != count:
        raise InputError(f"TaghianBlock: give {count} penalties of each kind, from the top")
    return pyo.Param(bands, initialize=dict(enumerate(values.tolist(), 1)), mutable=True)


def _fill(parts: pyo.Var, missing: float) -> None:
    for part in parts.values():
        put(part, min(missing, part.ub))
        missing -= part.value
