"""Fixing the variables that the linear rows leave no room, and dropping rows that then have none.

At a breakpoint of a rule, the equations and bounds together leave a single point. The problem
then has no interior, and an interior-point method's multipliers run off to infinity.
"""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.backends.programs.arrays import LinearTerms, Problem, sum_at
from aohr_pyomo.support.arrays import Flags, Floats, Ints

ROUNDS = 20
"""The longest chain of rows, each narrowing the next one's variables, that is followed."""
NO_ROOM = 1e-11
"""A variable that can move its rows by no more than this is fixed."""
HUGE = 1e4
"""A larger term counts as unbounded, since taking it out of a sum again would lose digits."""


class _Implied(NamedTuple):
    """Bounds on variables, each of which follows from one row. `side` is 1 for upper, else -1."""

    side: int
    terms: LinearTerms
    bounds: Floats


class Reduced:
    """A program's bounds with the variables that have no room fixed, and the rows that are `kept`.

    It is `broken` if a row whose variables are all fixed does not hold.
    """

    def __init__(self, program: Problem) -> None:
        self.program = program
        self.lower = program.lower.copy()
        self.upper = program.upper.copy()
        rows, columns, factors = program.linear
        largest = np.ones(program.size)
        np.maximum.at(largest, columns, np.abs(factors))
        self._tolerance = NO_ROOM / largest
        usable = np.append(program.is_linear, False)[rows] & (factors != 0)
        self._terms = LinearTerms(rows[usable], columns[usable], factors[usable])
        self._rounds: list[tuple[_Implied, _Implied]] = []
        self._fix_variables()
        idle = self._rows_without_variables()
        self.broken = bool(idle.any()) and not self._rows_that_hold()[idle].all()
        unbounded = np.isinf(program.row_lower) & np.isinf(program.row_upper)
        self.kept = ~idle & ~unbounded

    def _fix_variables(self) -> None:
        """Narrow each variable's range by its rows, in rounds. Only a closed range is passed on."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        for _ in range(ROUNDS):
            floors = self._implied(-1, lower, upper)
            ceilings = self._implied(1, lower, upper)
            if floors.bounds.size + ceilings.bounds.size == 0:
                break
            self._rounds.append((floors, ceilings))
            lower[floors.terms.columns] = floors.bounds
            upper[ceilings.terms.columns] = ceilings.bounds
            # Where bounds cross, a row fails whatever value is taken.
            closed = upper - lower <= self._tolerance
            value = np.where(upper == self.upper, upper, lower).clip(self.lower, self.upper)
            for bounds in (lower, upper, self.lower, self.upper):
                bounds[closed] = value[closed]

    def _implied(self, side: int, lower: Floats, upper: Floats) -> _Implied:
        """Each variable's tightest bound on this side, where that is tighter than it has."""
        program = self.program
        rows, columns, factors = self._terms
        ends = factors * lower[columns], factors * upper[columns]
        fixed = (lower == upper)[columns]
        constant = program.constant + sum_at(rows[fixed], ends[0][fixed], program.rows + 1)
        least = _sum_of_others(rows, np.where(fixed, 0.0, np.minimum(*ends)), -np.inf)
        most = _sum_of_others(rows, np.where(fixed, 0.0, np.maximum(*ends)), np.inf)
        highest = program.row_upper[rows] - constant[rows] - least
        lowest = program.row_lower[rows] - constant[rows] - most
        bounds = np.where(side * factors > 0, highest, lowest) / factors
        present = upper if side > 0 else lower
        tighter = np.flatnonzero(~fixed & (side * bounds < side * present[columns]))
        tighter = tighter[np.argsort(side * bounds[tighter], kind="stable")]
        _, first_of_each_variable = np.unique(columns[tighter], return_index=True)
        best = tighter[first_of_each_variable]
        return _Implied(side, LinearTerms(rows[best], columns[best], factors[best]), bounds[best])

    def _rows_without_variables(self) -> Flags:
        at = self.program.jacobian_at
        moving = (self.lower != self.upper)[at.columns]
        unknowns = np.bincount(at.rows[moving], minlength=self.program.rows + 1)
        return unknowns[:-1] == 0

    def _rows_that_hold(self) -> Flags:
        program = self.program
        bodies = program.values(program.start.clip(self.lower, self.upper))[:-1]
        miss = np.abs(bodies - bodies.clip(program.row_lower, program.row_upper))
        return miss <= 1e-9 * (1 + np.abs(bodies))

    def duals(self, x: Floats, kept: Floats) -> Floats:
        """All duals, from those of the kept rows.

        A cost that presses a fixed variable against an implied bound goes to the row behind it.
        """
        duals = np.zeros(len(self.kept))
        duals[self.kept] = kept
        fixed = self.lower == self.upper
        for both_sides in reversed(self._rounds):
            costs = self.program.reduced_costs(x, duals)
            for side, (rows, columns, factors), bounds in both_sides:
                reached = np.abs(x[columns] - bounds) <= 10 * self._tolerance[columns]
                pressed = fixed[columns] & reached & (side * costs[columns] < 0)
                duals += sum_at(rows[pressed], (costs[columns] / factors)[pressed], len(duals))
        return duals


def _sum_of_others(rows: Ints, terms: Floats, unbounded: float) -> Floats:
    """For each term, the sum of the others in its row."""
    huge = np.abs(terms) > HUGE
    terms = np.where(huge, 0.0, terms)
    others_huge = np.bincount(rows, huge)[rows] - huge
    return np.where(others_huge > 0, unbounded, np.bincount(rows, terms)[rows] - terms)
