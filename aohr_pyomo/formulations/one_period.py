"""What the period problems of all policies share: a reservoir, a demand and mutable state."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData

from aohr_pyomo.formulations.reservoir import ReservoirBlock
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats


class Piece(NamedTuple):
    """A convex part of a period problem. `marginal` is the size its cost's gradient will have."""

    name: str
    constraints: list[Any]
    cost: Any
    marginal: float = 1.0


class OnePeriodData(BlockData):
    """Variables are shares of the period's demand, and `cost` is in those terms.

    To extend a model, add constraints to the block, add to `extra_cost`, or set or unfix `bypass`:
    water passed downstream without being supplied or spilled, as a share of `scale`.
    """

    stage = 0
    """The drought stage in force, for a policy that remembers one."""

    def _build_period(self, curves: ArrayLike) -> None:
        self._curves = np.asarray(curves, dtype=float)
        self.reservoir = ReservoirBlock(capacity=1.0, inflow=0.0, initial=0.0, scale=1.0)
        self.season = pyo.Param(initialize=0, mutable=True)
        self.start_storage = pyo.Param(initialize=0.0, mutable=True)
        self.demand = pyo.Param(initialize=1.0, mutable=True)
        self.bypass = pyo.Var(
            bounds=(0, self.reservoir.inflow[0] / self.reservoir.scale), initialize=0.0
        )
        self.bypass.fix()
        self.scale = pyo.Expression(expr=self.reservoir.scale)
        self.available = pyo.Expression(expr=self.reservoir.inflow[0])
        self.release = pyo.Expression(expr=self.reservoir.release[0])
        self.storage = pyo.Expression(expr=self.reservoir.storage[0])
        self.extra_cost = pyo.Expression(expr=0.0)

    def set_state(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        **more: Any,
    ) -> None:
        """Move the model to a period. Season 0 is January; `storage` is that at the start.

        `more` is what else the policy looks at: `wetness`, or the last period's `stage`.
        """
        scale = demand or capacity or available or 1.0
        lake = self.reservoir
        lake.scale, lake.inflow[0], lake.capacity[0] = scale, available, capacity
        self.season, self.start_storage, self.demand = season, storage, demand
        level = storage + ON_CURVE * capacity
        season %= self._curves.shape[1]
        curves, zone = self._locate(season, level, capacity, **more)
        self._set_levels(
            season, zone, [capacity / scale, *(curves / scale).tolist(), 0.0], demand / scale
        )

    def looks_at(self, signal: float, stage: int, shares: ArrayLike | None) -> dict[str, Any]:
        """Of all that a simulation knows of a period, the `more` that `set_state` takes."""
        return {}

    def _locate(self, season: int, level: float, capacity: float) -> tuple[Floats, int]:
        """The curves in force, and the zone that the period starts in."""
        curves = np.minimum(self._curves[:, season], capacity)
        return curves, int((level < curves).sum())

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        """`zone` counts from 0, and lies between levels[zone] and levels[zone + 1]."""
        raise NotImplementedError

    def pieces(self) -> Iterator[Piece]:
        """The convex pieces that the water available does not rule out."""
        raise NotImplementedError

    def assign(self, piece: Piece, release: float) -> None:
        """Set every variable to what a given release implies, without solving."""
        lake, scale = self.reservoir, self.reservoir.scale.value
        left = (lake.inflow[0].value - release) / scale
        storage = min(left - self.bypass.value, lake.capacity[0].value / scale)
        for variable, number in (
            (lake.scaled_release[0], release / scale),
            (lake.scaled_storage[0], storage),
            (lake.scaled_outflow[0], left - storage),
        ):
            variable.set_value(number, skip_validation=True)

    def select(self, piece: Piece) -> None:
        """Record which piece was solved."""

    def water_value(self, dual: float) -> float:
        """The water balance's dual as the fall in the policy's own objective per unit of water."""
        return -dual

    def _shared_constraints(self) -> list[Any]:
        """The water balance, then every other constraint outside the disjunction."""
        balance = self.reservoir.water_balance[0]
        others = self.component_data_objects(pyo.Constraint, active=True)
        return [balance, *(row for row in others if row is not balance)]
