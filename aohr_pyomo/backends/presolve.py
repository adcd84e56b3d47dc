"""Taking out the equations that settle a single variable, and the rows that have none.

Such an equation often holds its variable on a bound. The problem then has no interior, and an
interior-point method's multipliers run off to infinity.
"""

import numpy as np

from aohr_pyomo.backends.problem import Problem, sum_at
from aohr_pyomo.support.arrays import Floats, Ints

ROUNDS = 10
ROUNDING = 1e-11


class Reduced:
    """A program's bounds, with settled variables fixed and the rows that settle them left free."""

    def __init__(self, program: Problem) -> None:
        self.program = program
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self._rounds: list[tuple[Ints, Ints, Floats]] = []
        rows, columns, factors = program.linear
        open_rows = np.append(program.is_linear & (program.row_lower == program.row_upper), False)
        dropped = np.zeros(len(open_rows), dtype=bool)
        wanted = np.append(program.row_lower, 0.0) - program.constant
        for _ in range(ROUNDS):
            fixed = self.lower == self.upper
            moving = ~fixed[columns] & (factors != 0)
            counts = sum_at(rows, 1.0 * moving, len(wanted))
            left = wanted - sum_at(
                rows, factors * np.where(fixed, self.lower, 0)[columns], len(wanted)
            )
            dropped |= open_rows & (counts == 0) & (np.abs(left) <= ROUNDING)
            k = np.flatnonzero(moving & (open_rows & (counts == 1))[rows])
            value = left[rows[k]] / factors[k]
            inside = value.clip(self.lower[columns[k]], self.upper[columns[k]])
            # A value out of bounds is left for the solver to report as infeasible.
            fits = np.flatnonzero(np.abs((value - inside) * factors[k]) <= ROUNDING)
            fits = fits[np.unique(columns[k[fits]], return_index=True)[1]]
            if not (k := k[fits]).size:
                break
            self.lower[columns[k]] = self.upper[columns[k]] = inside[fits]
            dropped[rows[k]] = True
            self._rounds.append((rows[k], columns[k], factors[k]))
        at = program.jacobian_at
        moving = sum_at(at.rows, 1.0 * (self.lower != self.upper)[at.columns], len(wanted))
        # A row whose variables are all fixed is only true or false.
        idle, self.broken = ((moving == 0) & ~dropped)[:-1], False
        if idle.any():
            rows = program.values(program.start.clip(self.lower, self.upper))[:-1]
            miss = np.abs(rows - rows.clip(program.row_lower, program.row_upper))
            self.broken = not (miss <= 1e-9 * (1 + np.abs(rows)))[idle].all()
        free = np.isinf(program.row_lower) & np.isinf(program.row_upper)
        self.kept = ~dropped[:-1] & ~idle & ~free

    def duals(self, x: Floats, kept: Floats) -> Floats:
        """All duals, from those of the kept rows: each dropped row absorbs its variable's cost."""
        duals = np.zeros(len(self.kept))
        duals[self.kept] = kept
        for rows, columns, factors in reversed(self._rounds):
            duals[rows] = self.program.reduced_costs(x, duals)[columns] / factors
        return duals
