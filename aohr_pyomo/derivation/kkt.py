"""A convex quadratic program whose coefficients are polynomials, solved by its KKT conditions.

    minimise z'Hz / 2 + g'z    subject to    Gz + h >= 0

For a set of binding constraints the conditions are linear, and their solution is a formula. Where
there can be ties, what breaks them is in the cost with a vanishing weight, so H is positive
definite and each formula is a limit.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from aohr_pyomo.derivation.problem import Case, Expr
from aohr_pyomo.derivation.signs import Polynomial, Polynomials, value_at

# Binding sets are found by pivoting on exact fractions, so that the vanishing weight can be a
# number. No solver's tolerance could tell it from 0.
SMALL = Fraction(1, 2**200)


class NotConvex(Exception):
    """The Hessian has a negative direction in the state that was tried."""


class Unbounded(Exception):
    """The cost can fall without end."""


class Region(NamedTuple):
    """Where no condition is negative, the optimum is `point`. If that is None, there is none."""

    conditions: tuple[Polynomial, ...]
    point: dict[Expr, Expr] | None = None
    decisions: dict[str, Expr] | None = None
    binding: tuple[str, ...] = ()


class Quadratic:
    """A case as the matrix [[H, -G', g], [G, 0, h]], whose rows are the KKT conditions."""

    def __init__(self, case: Case, polynomials: Polynomials) -> None:
        self.case, self.polynomials = case, polynomials
        self.size = len(case.free)
        ring = polynomials.ring
        gradient = self._gradient(case.cost)
        for order, tie in enumerate(case.ties, 1):
            with_tie = gradient + self._gradient(tie) * np.full(1, polynomials.small**order)
            if self._rank(with_tie) > self._rank(gradient):
                gradient = with_tie
        count = len(case.limits)
        self.rows = np.full((self.size + count, self.size + count + 1), ring.zero)
        self._used = [*range(self.size), -1]
        self.rows[: self.size, self._used] = gradient
        for k, limit in enumerate(case.limits, self.size):
            self.rows[k, self._used] = self._linear(self._cleared(limit.slack))
            self.rows[: self.size, k] = -self.rows[k, : self.size]
        self._optimal = cache(self._solved)
        self.without_solution: dict[tuple[Polynomial, ...], None] = {}
        """The conditions of each region that has been met in which the case is infeasible."""

    def _gradient(self, form: Expr) -> Any:
        """A row for each variable, less any factor that all share, such as the scale."""
        numerator = self._cleared(form)
        rows = np.full((self.size, self.size + 1), self.polynomials.ring.zero)
        for k, variable in enumerate(self.case.free):
            rows[k] = self._linear(numerator.diff(variable))
        entries = sorted(filter(None, rows.flat), key=len)
        for factor, power in self.polynomials.factors(entries[0])[1] if entries else ():
            for _ in range(power if self.polynomials.is_positive(factor) else 0):
                if not any(entry % factor for entry in rows.flat):
                    rows = np.frompyfunc(lambda entry, by=factor: entry.exquo(by), 1, 1)(rows)
        return rows

    def _rank(self, gradient: Any) -> int:
        """That of its Hessian in all states but a few, and so in a random one."""
        point = np.random.default_rng(0).integers(2, 10**6, self.polynomials.ring.ngens).tolist()
        return sympy.Matrix([[entry(*point) for entry in row[:-1]] for row in gradient]).rank()

    def _cleared(self, expression: Expr) -> Expr:
        """Times a positive number, so that it has no denominator."""
        numerator, denominator = self.polynomials.fraction(sympy.together(expression))
        sign = self.polynomials.condition(self.polynomials.ring.one, denominator)
        return numerator * sign.as_expr()

    def _linear(self, form: Expr) -> list[Polynomial]:
        """The factor of each variable, and then the constant."""
        at_zero = dict.fromkeys(self.case.free, sympy.S.Zero)
        parts = [form.diff(variable) for variable in self.case.free] + [form]
        return [self.polynomials.ring(part.xreplace(at_zero)) for part in parts]

    def region_at(self, unknowns: Sequence[Fraction]) -> Region:
        """The region that a state lies in, by the criss-cross method (Klafszky and Terlaky)."""
        table = np.frompyfunc(lambda entry: value_at(entry, unknowns), 1, 1)(self.rows)
        for k in range(self.size):
            if table[k, k] == 0:
                table[k, k] = SMALL  # at the end of its range, a weight may leave a tie
            if table[k, k] < 0:
                raise NotConvex
            _pivot(table, k, k)
        table = table[self.size :, self.size :]
        binding: set[int] = set()
        while (broken := np.flatnonzero(table[:, -1] < 0)).size:
            k = int(broken[0])
            helping = np.flatnonzero(table[k, :-1] > 0).tolist()
            if not helping:
                return self._blocked([k, *np.flatnonzero(table[k, :-1] < 0).tolist()])
            j = k if k in helping else helping[0]
            _pivot(table, k, j)
            if j != k:
                _pivot(table, j, k)
                table[[k, j]] = table[[j, k]]
                table[:, [k, j]] = table[:, [j, k]]
            binding ^= {k, j}
        return self._optimal(tuple(sorted(binding)))

    def _matrix(self, entries: Any) -> DomainMatrix:
        domain = self.polynomials.ring.to_domain()
        return DomainMatrix(entries.tolist(), entries.shape, domain).to_sparse()

    def _blocked(self, clashing: list[int]) -> Region:
        """Where these constraints cannot all hold, since a sum of them is always negative."""
        rows = self.rows[self.size :][clashing]
        weights = [self.polynomials.ring.one]
        if len(clashing) > 1:
            (weights,) = self._matrix(rows[:, : self.size].T).nullspace().to_list()
        total = sum(weight * row[-1] for weight, row in zip(weights, rows, strict=True))
        conditions = self._conditions([(part, weights[0]) for part in [-total, *weights]])
        self.without_solution[conditions] = None
        return Region(conditions)

    def _solved(self, binding: tuple[int, ...]) -> Region:
        """The formula for these binding constraints, and where it is feasible and optimal."""
        kept = [*range(self.size), *(self.size + k for k in binding)]
        solution, denominator = [], self.polynomials.ring.one
        if kept:
            matrix = self._matrix(self.rows[np.ix_(kept, kept)])
            column, denominator = matrix.solve_den(-self._matrix(self.rows[kept, -1:]))
            solution = column.to_list_flat()
        point, multipliers = solution[: self.size], solution[self.size :]
        slacks = [_dot(row[self._used], [*point, denominator]) for row in self.rows[self.size :]]
        order, divisor = _leading(denominator)
        if any(_leading(numerator)[0] < order for numerator in point):
            raise Unbounded

        def limit_of(form: Expr) -> Expr:
            numerator, below = self.polynomials.fraction(form)
            own_order, dividend = _leading(_dot(self._linear(numerator), [*point, denominator]))
            return self._quotient(dividend * int(own_order == order), divisor * below)

        tight = [_leading(slack)[0] > order for slack in slacks]
        words = [limit.words for limit, binds in zip(self.case.limits, tight, strict=True) if binds]
        return Region(
            conditions=self._conditions([(_leading(x)[1], divisor) for x in slacks + multipliers]),
            point={variable: limit_of(variable) for variable in self.case.free},
            decisions={name: limit_of(form) for name, form in self.case.decisions.items()},
            binding=tuple(dict.fromkeys(words)),
        )

    def _conditions(self, fractions: list[tuple[Polynomial, Polynomial]]) -> tuple[Polynomial, ...]:
        plain = (self.polynomials.condition(*fraction) for fraction in fractions)
        return tuple(dict.fromkeys(condition for condition in plain if condition not in (0, 1)))

    def _quotient(self, dividend: Polynomial, divisor: Polynomial) -> Expr:
        """In its lowest terms."""
        as_expression = self.polynomials.expression
        number, factors = self.polynomials.factors(divisor)
        below = sympy.S.One
        for factor, power in factors:
            for _ in range(power):
                quotient, remainder = dividend.div(factor)
                if remainder:
                    below *= as_expression(factor)
                else:
                    dividend = quotient
        above = as_expression(dividend) / number
        return above if below == 1 else sympy.factor_terms(above) / below


def _leading(polynomial: Polynomial) -> tuple[float, Polynomial]:
    """The lowest power of the vanishing weight in it, and that power's factor."""
    order = min((monomial[-1] for monomial in polynomial), default=np.inf)
    terms = {(*m[:-1], 0): c for m, c in polynomial.items() if m[-1] == order}
    return order, polynomial.ring.from_dict(terms)


def _pivot(table: Any, row: int, column: int) -> None:
    """Exchange the quantity that a row gives with the one that a column multiplies."""
    pivot = table[row, column]
    solved = -table[row] / pivot
    solved[column] = 1 / pivot
    factors = table[:, column].copy()
    table[:, column] = Fraction(0)
    # Most entries are 0, and arithmetic on fractions is slow.
    rows = np.flatnonzero(factors)
    columns = np.flatnonzero(solved)
    table[np.ix_(rows, columns)] += np.outer(factors[rows], solved[columns])
    table[row] = solved


def _dot(factors: Sequence[Polynomial], values: Sequence[Polynomial]) -> Polynomial:
    return sum(factor * value for factor, value in zip(factors, values, strict=True))
