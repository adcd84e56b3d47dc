"""A period problem whose cost, and perhaps more, comes from a user's function."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import PyomoException
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numvalue import NumericValue

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.choices import Holds
from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.one_period import OnePeriodData, Piece
from aohr_pyomo.formulations.stated import YIELDS
from aohr_pyomo.support.user_code import described

if TYPE_CHECKING:
    PluginBlock: Any  # made by declare_block

NO_SPILL = "no spill"
FULL = "full"


class ModelRaised(InputError):
    """A user's model raised the error that is the cause of this one."""


def users_cost(policy: str, model: Any, block: Any, parameters: Mapping[str, Any]) -> Any:
    """Have a user's model write its part of a block, and return its cost."""
    try:
        cost = model(block, **parameters)
    except PyomoException as error:
        first_sentence = described(error).partition(". ")[0]
        raise ModelRaised(
            f"the model of {policy} raised {first_sentence}. Write min, max and if of a decision "
            "with variables and constraints, and those of the state with pyo.value"
        ) from error
    except Exception as error:
        raise ModelRaised(f"the model of {policy} raised {described(error)}") from error
    if not isinstance(cost, NumericValue | float | int):
        raise InputError(
            f"the model of {policy} returned {cost!r:.60}; return the cost to minimise"
        )
    return cost


@declare_block("PluginBlock")
class PluginBlockData(OnePeriodData):
    """One period's balance, with a release from 0 to the demand, and a spill only when full.

    Arguments:
        policy: the name that messages give it.
        model: `model(block, **parameters)` may add components, and returns the cost.
        values_in: from a season to its parameters.

    `model` is called again for each state, so it may branch on a parameter, or on the `pyo.value`
    of `season`, `start_storage`, `available`, `demand` or `capacity`.
    """

    def build(
        self,
        *index: object,
        policy: str,
        model: Callable[..., Any],
        values_in: Callable[[int], dict[str, float]],
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        self._policy, self._write, self._values_in = policy, model, values_in
        self._written: list[str] = []
        self._build_period(np.empty((0, 1)))
        lake = self.reservoir
        self.capacity = pyo.Expression(expr=lake.capacity[0])
        lake.scaled_release[0].setub(self.demand / lake.scale)
        # Each of these holds in one piece, and so is not active in the model as a whole.
        self._ends = pyo.Constraint([NO_SPILL, FULL])
        self._ends[NO_SPILL] = lake.scaled_outflow[0] == self.bypass
        self._ends[FULL] = lake.scaled_storage[0] == lake.capacity[0] / lake.scale
        self._ends.deactivate()
        self._own_cost = pyo.Expression(expr=0.0)
        self._finish(self._own_cost, [])

    @property
    def has_own_cost(self) -> bool:
        """Always, so a cost that may not be convex is solved from several starts."""
        return True

    def _set_levels(self, season: int, zone: int, levels: list[float], demand: float) -> None:
        """It has no curves."""

    def set_state(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        **more: Any,
    ) -> None:
        """Move to a period, and have the user's function write its part anew."""
        super().set_state(season, storage, available, demand, capacity)
        for name in reversed(self._written):
            self.del_component(name)
        before = set(self.component_map())
        try:
            # Without a demand there is one release, and a cost may well divide by that demand.
            cost = self._users_cost(int(season)) if demand else 0.0
        finally:
            self._written = [name for name in self.component_map() if name not in before]
        self._own_cost.set_value(cost)

    def _users_cost(self, season: int) -> NumericValue | float:
        return users_cost(self._policy, self._write, self, self._values_in(season))

    def pieces(self) -> Iterator[Piece]:
        """Each ending that the water allows: without a spill, or full."""
        for piece in super().pieces():
            surplus = pyo.value(self.available - self.capacity)
            may_bypass = not self.bypass.fixed or self.bypass.value > 0
            endings = [FULL] if surplus > 0 else []
            if surplus <= 0 or surplus < self.demand.value or may_bypass:
                endings.append(NO_SPILL)
            for ending in endings:
                yield piece._replace(
                    name=ending, constraints=[*piece.constraints, self._ends[ending]]
                )

    def _words(self) -> ComponentMap:
        """To end full without a spill is one of the ways to end without a spill."""
        has_bypass = not self.bypass.fixed or self.bypass.value != 0
        return ComponentMap(
            [(self.reservoir.scaled_outflow[0], ("" if has_bypass else YIELDS, ""))]
        )

    def _every_piece(self) -> Iterator[Piece]:
        self._own_cost.set_value(self._users_cost(0))
        for piece, ending in product(super()._every_piece(), (NO_SPILL, FULL)):
            yield piece._replace(constraints=[*piece.constraints, self._ends[ending]])

    def _piece(self, constraints: list[ConstraintData], holds: Holds) -> Piece:
        piece = Piece("", constraints, self.cost.expr, holds)
        return piece._replace(marginal=self._marginal(piece))

    def _marginal(self, piece: Piece) -> float:
        """The cost's steepest slope at half the greatest release. Its unit is the user's choice."""
        variables = list(identify_variables(piece.cost, include_fixed=False))
        for variable in variables:
            variable.set_value(0.5, skip_validation=True)
        self.assign(piece, min(self.demand.value, pyo.value(self.available)) / 2)
        with suppress(Exception):  # it may have no slope there, and 1 will do
            slopes = differentiate(piece.cost, wrt_list=variables, mode=Modes.reverse_numeric)
            steepest = float(max(map(abs, slopes)))
            if isfinite(steepest) and steepest > 0:
                return steepest
        return 1.0

    def added_by_user(self, part: Any) -> bool:
        """Whether a variable or a constraint is none of the block's own."""
        own = part.parent_block() is self.reservoir or part.parent_component() is self._ends
        return not own and part is not self.bypass

    def water_value(self, dual: float) -> float:
        """The fall in the user's cost for each extra unit of water."""
        return -dual / self.reservoir.scale.value
