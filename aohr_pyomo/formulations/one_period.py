"""What the period problems of all policies share: a reservoir, a demand and mutable state."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import DisjunctData

from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.formulations.choices import Choice, Holds, choices
from aohr_pyomo.formulations.parameters import Expr, Following, numbers
from aohr_pyomo.formulations.reservoir import ReservoirBlock
from aohr_pyomo.formulations.stated import Stated, admit_symbols
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats

EVERY_BLOCK = (pyo.Block, Disjunct)
"""The kinds of component that may hold constraints."""

More = dict[str, Any]
"""The keyword arguments of `set_state` that only some policies take, each of its own type."""


class Piece(NamedTuple):
    """A convex part of a period problem. `marginal` is the size its cost's gradient will have.

    `holds` says which disjuncts do, and `unused` lists the variables that are zero in this piece.
    """

    name: str
    constraints: list[ConstraintData]
    cost: Expr
    holds: Holds
    marginal: float = 1.0
    unused: tuple[VarData, ...] = ()

    @property
    def given(self) -> list[tuple[VarData, float]]:
        """The variables that choosing this piece settles, with their values."""
        indicators = [(d.binary_indicator_var, int(flag)) for d, flag in self.holds.items()]
        return indicators + [(variable, 0.0) for variable in self.unused]


def put(variable: VarData, number: float) -> None:
    """Set a variable, unless its user has fixed it."""
    if not variable.fixed:
        variable.set_value(number, skip_validation=True)


class OnePeriodData(Following):
    """One period of one reservoir, as every policy's block has it.

    `season`, `start_storage`, `available` and `demand` are the state, and `release` and `storage`
    are the answer. The variables behind them are shares of `scale`, the period's demand, and
    `cost` is in those terms.

    To extend a model, add constraints or disjunctions, add to `extra_cost`, or set or unfix
    `bypass`: water passed downstream without being supplied or spilled, as a share of `scale`.
    """

    stage = 0
    """The drought stage in force, for a policy that remembers one."""

    def _build_period(self, curves: ArrayLike) -> None:
        self._curves = numbers("curves", curves)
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

    def _finish(self, cost: Expr, derived: list[pyo.Param]) -> None:
        """`derived` are the Params that only `set_state` may change."""
        self.cost = pyo.Expression(expr=cost + self.extra_cost)
        self._built_cost = self.cost.expr
        lake = self.reservoir
        self._state = self.season, self.start_storage, lake.inflow[0], self.demand, lake.capacity[0]
        self._derived = [part for whole in [lake.scale, *derived] for part in whole.values()]
        self._more: More | None = None
        self._worked_from = self._inputs()

    def _inputs(self) -> list[float]:
        return [parameter.value for parameter in (*self._state, *self._derived)]

    def _work_out(self) -> None:
        season, storage, available, demand, capacity = (part.value for part in self._state)
        more = self._more or {}
        self.set_state(season, storage, available, demand, capacity, **more)

    def _check_derived(self) -> None:
        before = (self._worked_from or [])[len(self._state) :]
        for parameter, number in zip(self._derived, before, strict=True):
            if parameter.value != number:
                parameter.value = number
                raise InputError(
                    f"{parameter.name} follows from the block's arguments and set_state, so it has "
                    "been put back; change those, or use extra_cost, bypass or a constraint"
                )

    @property
    def has_own_cost(self) -> bool:
        """Whether a user has added to the policy's cost."""
        return self.cost.expr is not self._built_cost or not self.extra_cost.is_fixed()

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
        self._check_derived()
        given = [season, storage, available, demand, capacity]
        if not all(isinstance(number, int | float) for number in given):
            season, storage, available, demand, capacity = numbers("set_state", given).tolist()
        scale = demand or capacity or available or 1.0
        self._hold(season, storage, available, demand, capacity, scale)
        level = storage + ON_CURVE * capacity
        season = int(season) % self._curves.shape[1]
        self._lay_levels(season, *self._locate(season, level, capacity, **more))
        self._more = more
        self._worked_from = self._inputs()

    def _hold(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        scale: float,
    ) -> None:
        lake = self.reservoir
        lake.scale = scale
        lake.inflow[0] = available
        lake.capacity[0] = capacity
        self.season = season
        self.start_storage = storage
        self.demand = demand

    def _lay_levels(self, season: int, curves: Floats, zone: int) -> None:
        lake = self.reservoir
        scale = lake.scale.value
        levels = [level / scale for level in (lake.capacity[0].value, *curves.tolist())]
        self._set_levels(season, zone, [*levels, 0.0], self.demand.value / scale)

    def stated(
        self, season: Any, storage: Any, available: Any, demand: Any, capacity: Any
    ) -> Stated:
        """The problem in a state of symbols. It has one season's curves, all within capacity."""
        self._worked_from = None
        admit_symbols(self)
        self._hold(season, storage, available, demand, capacity, scale=demand)
        self._lay_levels(0, *self._locate(0, storage, np.inf))
        lake = self.reservoir
        pieces = list(self._every_piece())
        words = self._words()
        words[lake.scaled_release[0]] = "nothing is released", "the demand is met"
        words[lake.scaled_storage[0]] = "the reservoir ends empty", "the reservoir ends full"
        words.setdefault(lake.scaled_outflow[0], ("", ""))
        return Stated(
            block=self,
            pieces=pieces,
            decisions={"release": self.release, "storage": self.storage},
            shortages=[self.demand - self.release],
            room=[lake.capacity[0] - self.storage],
            words=words,
        )

    def _words(self) -> ComponentMap:
        """As `Stated.words`, for the policy's own variables and constraints."""
        return ComponentMap()

    def _every_piece(self) -> Iterator[Piece]:
        """As `pieces`, but with no look at the state."""
        for choice in choices(self.model(), lambda _: False, lambda _: True):
            yield Piece(choice.name, choice.constraints, self.cost, choice.holds)

    def looks_at(self, signal: float, stage: int, shares: ArrayLike | None) -> More:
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
        """The plain models that the whole model allows, less those the water rules out."""
        self.refresh()
        balance = self.reservoir.water_balance[0]
        if self._more is None:
            raise InputError(f"{self.name} has no period to solve; call its set_state first")
        others: list[OnePeriodData] = []

        def skip(block: BlockData) -> bool:
            if not isinstance(block, OnePeriodData) or block is self:
                return False
            others.append(block)
            return True

        for choice in choices(self.model(), skip, self._possible):
            if not any(row is balance for row in choice.constraints):
                raise SolverError(f"{balance.name} is not active; activate it and its blocks")
            self._check_alone(choice, others)
            rows = [balance, *(row for row in choice.constraints if row is not balance)]
            yield self._piece(rows, choice.holds)

    def _check_alone(self, choice: Choice, others: list["OnePeriodData"]) -> None:
        """Refuse what would make the model's optimum other than that of this block's cost."""
        for objective in choice.objectives:
            own = objective.expr is self.cost and objective.sense == pyo.minimize
            if not own and not objective.is_fixed():
                raise SolverError(
                    f"{objective.name} is an active objective, but a period minimises "
                    f"{self.cost.name}; add its terms to extra_cost, and deactivate it"
                )
        for other in others:
            theirs = other.component_data_objects(pyo.Constraint, True, descend_into=EVERY_BLOCK)
            links = [row for row in [*choice.constraints, self.cost] if _mentions(row, other)]
            links += [row for row in theirs if _mentions(row, self)]
            if links:
                raise SolverError(
                    f"{links[0].name} joins {self.name} to {other.name}, and periods are solved "
                    "one at a time; solve the model by one of Pyomo's GDP transformations"
                )

    def _possible(self, disjunct: DisjunctData) -> bool:
        """False only if the water rules this disjunct out."""
        return True

    def _piece(self, constraints: list[ConstraintData], holds: Holds) -> Piece:
        raise NotImplementedError

    def assign(self, piece: Piece, release: float) -> None:
        """Set every variable to what a given release implies, without solving."""
        lake = self.reservoir
        scale = lake.scale.value
        left = (lake.inflow[0].value - release) / scale
        storage = min(left - self.bypass.value, lake.capacity[0].value / scale)
        put(lake.scaled_release[0], release / scale)
        put(lake.scaled_storage[0], storage)
        put(lake.scaled_outflow[0], left - storage)

    def select(self, piece: Piece) -> None:
        """Record which piece was solved."""
        for variable, number in piece.given:
            put(variable, number)

    def water_value(self, dual: float) -> float:
        """The water balance's dual as the fall in the policy's own objective per unit of water."""
        return -dual


def _mentions(part: ConstraintData | ExpressionData, block: BlockData) -> bool:
    for variable in identify_variables(part.expr, include_fixed=False):
        owner = variable.parent_block()
        while owner is not None and owner is not block:
            owner = owner.parent_block()
        if owner is block:
            return True
    return False
