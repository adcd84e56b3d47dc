"""A period problem as a GDP disjunction over where the period ends."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.disjunct import DisjunctData

from aohr_pyomo.errors import SolverError
from aohr_pyomo.formulations.choices import Holds
from aohr_pyomo.formulations.one_period import OnePeriodData, Piece, put
from aohr_pyomo.formulations.parameters import numbers

FULL = "full"
"""The one ending that may spill."""
# The side of its curve on which a period ends.
ABOVE = 1.0
BELOW = -1.0


class Ending(NamedTuple):
    """One row of a policy's table: release = top - VD and storage = curve + side * VR."""

    top: float
    max_shortage: float = 0.0
    shortage_penalty: float = 0.0
    curve: float = 0.0
    side: float = ABOVE
    max_deviation: float = 0.0
    storage_penalty: float = 0.0


class DisjunctiveData(OnePeriodData):
    """A period block whose policy is a table of `Ending`s, of which exactly one holds.

    Each field of `Ending` is a Param by ending. `shortage[name]` is VD and `deviation[name]` is VR,
    `ends[name]` is the disjunct that ties them to the release and the storage, and `end_zone` is
    the disjunction.
    """

    def _build_endings(self, names: list[str], exponent: float) -> None:
        """Minimise Pi * VR^m + Pj * VD^m (Eq. 1) over Eq. 2-7 for exactly one of the endings."""
        m = numbers("exponent", exponent).item()
        self._exponent = m
        self._table: dict[str, Ending] = {}
        self.endings = pyo.Set(initialize=[FULL, *names])
        for field in Ending._fields:
            self.add_component(field, pyo.Param(self.endings, initialize=0.0, mutable=True))
        self.shortage = pyo.Var(self.endings, bounds=(0, None))
        self.deviation = pyo.Var(self.endings, bounds=(0, None))
        self.ending_cost = pyo.Expression(self.endings)
        for e in self.endings:
            self.shortage[e].setub(self.max_shortage[e])
            self.deviation[e].setub(self.max_deviation[e])
            self.ending_cost[e] = (
                self.storage_penalty[e] * self.deviation[e] ** m
                + self.shortage_penalty[e] * self.shortage[e] ** m
            )

        lake = self.reservoir
        release = lake.scaled_release[0]
        storage = lake.scaled_storage[0]
        outflow = lake.scaled_outflow[0]
        # Finite bounds let Pyomo's GDP transformations work out their own big-M values.
        release.setub(self.demand / lake.scale)
        outflow.setub(lake.inflow[0] / lake.scale + 1)
        self.ends = Disjunct(self.endings)
        for e, ends in self.ends.items():
            ends.release_target = pyo.Constraint(expr=release + self.shortage[e] == self.top[e])
            ends.storage_target = pyo.Constraint(
                expr=storage - self.side[e] * self.deviation[e] == self.curve[e]
            )
            most_spilled = None if e == FULL else 0
            ends.spill = pyo.Constraint(expr=(0, outflow - self.bypass, most_spilled))
        self.end_zone = Disjunction(expr=list(self.ends.values()))
        table = [self.component(field) for field in Ending._fields]
        unused = [lake.initial, lake.fixed_loss, lake.min_release]
        self._finish(sum(self.ending_cost.values()), derived=table + unused)

    def _set_table(self, table: dict[str, Ending]) -> None:
        for name, ending in table.items():
            if self._table.get(name) != ending:
                for field, number in zip(Ending._fields, ending, strict=True):
                    self.component(field)[name] = number
        self._table = table

    def _water(self) -> tuple[float, float]:
        """The least and the most that the bypass leaves, as shares of `scale`."""
        water = self.reservoir.inflow[0].value / self.reservoir.scale.value
        if self.bypass.fixed:
            return water - self.bypass.value, water - self.bypass.value
        least, most = self.bypass.bounds
        least_left = -inf if most is None else water - most
        return least_left, water - (least or 0.0)

    def _possible(self, disjunct: DisjunctData) -> bool:
        if disjunct.parent_component() is not self.ends:
            return True
        name = disjunct.index()
        least, most = self._water()
        row = self._table[name]
        own = disjunct.release_target, disjunct.storage_target, disjunct.spill
        same_shortage = self.shortage[name].bounds == (0, row.max_shortage)
        same_deviation = self.deviation[name].bounds == (0, row.max_deviation)
        # The table says nothing of an ending that a user has changed.
        all_active = all(constraint.active for constraint in own)
        if not (same_shortage and same_deviation and all_active):
            return True
        far = row.curve + row.side * row.max_deviation
        low = row.top - row.max_shortage + min(row.curve, far)
        high = inf if name == FULL else row.top + max(row.curve, far)
        slack = 1e-14 * (1 + self.reservoir.inflow[0].value / self.reservoir.scale.value)
        return low - slack <= most and least <= high + slack

    def _piece(self, constraints: list[ConstraintData], holds: Holds) -> Piece:
        names = [name for name, ends in self.ends.items() if holds.get(ends)]
        if len(names) != 1:
            raise SolverError(f"{self.end_zone.name} must choose one ending; activate it")
        name = names[0]
        row = self._table[name]
        cost = self.cost if self.has_own_cost else self.ending_cost[name] + self.extra_cost
        _, most_water = self._water()
        marginal = self._marginal(row, row.top + row.curve - most_water)
        return Piece(name, constraints, cost, holds, marginal, self._unused(name))

    def _unused(self, name: str) -> tuple[VarData, ...]:
        others = [ending for ending in self.ends if ending != name]
        return (*(self.shortage[e] for e in others), *(self.deviation[e] for e in others))

    def _every_piece(self) -> Iterator[Piece]:
        for piece in super()._every_piece():
            name = next(name for name, ends in self.ends.items() if piece.holds[ends])
            words = f"the period ends in {name}" if name.startswith("zone") else ""
            yield piece._replace(name=words, unused=self._unused(name))

    def _words(self) -> ComponentMap:
        words = ComponentMap()
        for name, ends in self.ends.items():
            is_zone = name.startswith("zone")
            edge = "the storage is at the zone's edge" if is_zone else ""
            words[self.shortage[name]] = "", "the cut is the most allowed" if is_zone else ""
            words[self.deviation[name]] = edge, edge
            words[ends.spill] = "", ""
        return words

    def _marginal(self, row: Ending, gap: float) -> float:
        """Near a curve x^m is too flat for a solver's tolerance, unless it is scaled by this."""

        def slope(penalty: float, deviation: float) -> float:
            return penalty * max(deviation, 1e-7) ** (self._exponent - 1)

        stored = row.storage_penalty
        short = row.shortage_penalty
        if row.side == ABOVE:
            marginal = slope(short, gap) if gap > 0 else slope(stored, -gap)
        else:
            marginal = max(
                slope(min(stored, short), gap),
                slope(short, gap - row.max_deviation),
                slope(stored, gap - row.max_shortage),
            )
        if self.has_own_cost or not self.bypass.fixed:
            marginal = max(marginal, 1e-2 * min(stored or short, short or stored))
        return marginal or 1.0

    def assign(self, piece: Piece, release: float) -> None:
        """Also set the shortage and the deviation of the piece's ending."""
        super().assign(piece, release)
        row = self._table[piece.name]
        lake = self.reservoir
        deviation = row.side * (lake.scaled_storage[0].value - row.curve)
        put(self.shortage[piece.name], row.top - lake.scaled_release[0].value)
        put(self.deviation[piece.name], deviation)
