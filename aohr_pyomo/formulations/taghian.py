"""Taghian's period problem, a linear program."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.block import declare_custom_block

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.one_period import OnePeriodData, Piece, put
from aohr_pyomo.formulations.parameters import numbers

if TYPE_CHECKING:
    TaghianBlock: Any


@declare_custom_block("TaghianBlock", rule="build")
class TaghianBlockData(OnePeriodData):
    def build(
        self,
        *index: Any,
        curves: ArrayLike,
        rationing: ArrayLike,
        storage_penalties: ArrayLike | None = None,
        shortage_penalties: ArrayLike | None = None,
    ) -> None:
        """Minimise the penalties on each zone's storage deficit and each part of the shortage.

        Both lists run from the top: one penalty a zone, and one a shortage part, the last of which
        takes the release to zero. By default they alternate, zone 1 < part 1 < zone 2 < part 2 and
        so on, which ends the period as close to the curves as the rationing factors allow.
        """
        self._shares = [1.0, *numbers("rationing", rationing).ravel().tolist(), 0.0]
        self._build_period(curves)
        count = len(self._shares) - 1
        self.bands = bands = pyo.RangeSet(1, count)

        def penalties(given: ArrayLike | None, first: int) -> Any:
            values = numbers(
                "penalties", first + 2.0 * np.arange(count) if given is None else given
            ).ravel()
            if len(values) != count:
                raise InputError(f"TaghianBlock: give {count} penalties of each kind, from the top")
            return pyo.Param(bands, initialize=dict(enumerate(values.tolist(), 1)), mutable=True)

        self.storage_penalty = penalties(storage_penalties, 1)
        self.shortage_penalty = penalties(shortage_penalties, 2)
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
        self._finish(cost, self.zone_depth, self.part_size)

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        for k in self.bands:
            self.zone_depth[k] = levels[k - 1] - levels[k]
            self.part_size[k] = (self._shares[k - 1] - self._shares[k]) * demand

    def _piece(self, constraints: list[Any], holds: dict[Any, bool]) -> Piece:
        return Piece("linear program", constraints, self.cost, holds)

    def assign(self, piece: Piece, release: float) -> None:
        super().assign(piece, release)
        lake = self.reservoir
        for parts, missing in (
            (self.shortage, (self.demand.value - release) / lake.scale.value),
            (self.deficit, lake.scaled_storage[0].ub - lake.scaled_storage[0].value),
        ):
            for part in parts.values():
                put(part, min(missing, part.ub))
                missing -= part.value
