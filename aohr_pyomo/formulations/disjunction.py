"""A period problem as a GDP disjunction over where the period ends."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from aohr_pyomo.formulations.one_period import OnePeriodData, Piece

FULL = "full"


class Ending(NamedTuple):
    """One row of a policy's table: release = top - VD and storage = curve + side * VR."""

    top: float
    max_shortage: float
    shortage_penalty: float
    curve: float
    side: float = 1.0
    max_deviation: float = 0.0
    storage_penalty: float = 0.0


class DisjunctiveData(OnePeriodData):
    def _build_endings(self, names: list[str], exponent: float) -> None:
        """Minimise Pi * VR^m + Pj * VD^m (Eq. 1) over Eq. 2-7 for exactly one of the endings."""
        self._exponent = m = float(exponent)
        self._table: dict[str, Ending] = {}
        self.endings = pyo.Set(initialize=[FULL, *names])
        for field in Ending._fields:
            self.add_component(field, pyo.Param(self.endings, initialize=0.0, mutable=True))
        self.shortage = pyo.Var(self.endings, bounds=lambda b, e: (0, b.max_shortage[e]))
        self.deviation = pyo.Var(self.endings, bounds=lambda b, e: (0, b.max_deviation[e]))
        self.ending_cost = pyo.Expression(
            self.endings,
            rule=lambda b, e: (
                b.storage_penalty[e] * b.deviation[e] ** m
                + b.shortage_penalty[e] * b.shortage[e] ** m
            ),
        )
        self.cost = pyo.Expression(expr=sum(self.ending_cost.values()) + self.extra_cost)

        lake = self.reservoir
        release, storage, outflow = (
            lake.scaled_release[0],
            lake.scaled_storage[0],
            lake.scaled_outflow[0],
        )
        # Finite bounds let Pyomo's GDP transformations work out their own big-M values.
        release.setub(self.demand / lake.scale)
        outflow.setub(lake.inflow[0] / lake.scale + 1)
        self.ends = Disjunct(self.endings)
        for e, ends in self.ends.items():
            ends.release_target = pyo.Constraint(expr=release + self.shortage[e] == self.top[e])
            ends.storage_target = pyo.Constraint(
                expr=storage - self.side[e] * self.deviation[e] == self.curve[e]
            )
            ends.spill = pyo.Constraint(expr=(0, outflow - self.bypass, None if e == FULL else 0))
        self.end_zone = Disjunction(expr=list(self.ends.values()))

    def _set_table(self, table: dict[str, Ending]) -> None:
        for name, ending in table.items():
            if self._table.get(name) != ending:
                for field, number in zip(Ending._fields, ending, strict=True):
                    self.component(field)[name] = number
        self._table = table

    def pieces(self) -> Iterator[Piece]:
        water = self.reservoir.inflow[0].value / self.reservoir.scale.value
        least, most = (self.bypass.value,) * 2 if self.bypass.fixed else self.bypass.bounds
        slack = 1e-14 * (1 + water)
        for name, row in self._table.items():
            far = row.curve + row.side * row.max_deviation
            low = row.top - row.max_shortage + min(row.curve, far) + least
            high = inf if name == FULL else row.top + max(row.curve, far) + most
            if low - slack <= water <= high + slack:
                ends = self.ends[name]
                own = ends.component_data_objects(pyo.Constraint, active=True)
                cost = self.ending_cost[name] + self.extra_cost
                marginal = self._marginal(row, row.top + row.curve + least - water)
                yield Piece(name, [*self._shared_constraints(), *own], cost, marginal)

    def _marginal(self, row: Ending, gap: float) -> float:
        """Near a curve x^m is too flat for a solver's tolerance, unless it is scaled by this."""

        def slope(penalty: float, deviation: float) -> float:
            return penalty * max(deviation, 1e-7) ** (self._exponent - 1)

        stored, short = row.storage_penalty, row.shortage_penalty
        if row.side > 0:
            marginal = slope(short, gap) if gap > 0 else slope(stored, -gap)
        else:
            forced = slope(short, gap - row.max_deviation), slope(stored, gap - row.max_shortage)
            marginal = max(slope(min(stored, short), gap), *forced)
        if not self.extra_cost.is_fixed() or not self.bypass.fixed:
            marginal = max(marginal, 1e-2 * min(stored or short, short or stored))
        return marginal or 1.0

    def assign(self, piece: Piece, release: float) -> None:
        super().assign(piece, release)
        row, lake = self._table[piece.name], self.reservoir
        deviation = row.side * (lake.scaled_storage[0].value - row.curve)
        self.shortage[piece.name].set_value(row.top - lake.scaled_release[0].value, True)
        self.deviation[piece.name].set_value(deviation, True)

    def select(self, piece: Piece) -> None:
        """Record which ending was solved, and clear the others' variables."""
        for name, ends in self.ends.items():
            ends.indicator_var.set_value(name == piece.name)
            if name != piece.name:
                self.shortage[name].set_value(0.0)
                self.deviation[name].set_value(0.0)
