"""Polynomials in a problem's inputs, and what can be shown of their signs over its ranges."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from math import prod
from typing import Any

import numpy as np
import sympy
from scipy.optimize import linprog

from aohr_pyomo.derivation.problem import Expr, Problem
from aohr_pyomo.support.arrays import Flags, Floats

Polynomial = Any
"""An element of a SymPy ring."""
ON_BOUNDARY = 1e-12
"""A condition holds if it misses by no more than this share of the size of its terms."""


class Polynomials:
    """The ring of a problem. A part such as exp(weight) is one more unknown of it.

    The last unknown is `small`, the vanishing weight of what breaks ties.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        parts = [part for case in problem.cases for part in (case.cost, *case.decisions.values())]
        parts += [limit.slack for case in problem.cases for limit in case.limits]
        others = sorted({atom for part in parts for atom in _not_rational(part)}, key=str)
        self._names = {atom: sympy.Dummy() for atom in others}
        self._meanings = [*problem.symbols, *others, sympy.S.Zero]
        self.ring, *unknowns = sympy.ring(
            [*problem.symbols, *self._names.values(), sympy.Dummy()], sympy.QQ
        )
        self.small = unknowns[-1]
        never_negative = [sympy.S(own.low).is_nonnegative is True for own in problem.inputs]
        never_negative += [
            atom.is_Pow or isinstance(atom, sympy.exp | sympy.Abs) for atom in others
        ]
        self._signed = ~np.array([*never_negative, True])
        positive = [
            own.is_positive or sympy.S(own.low).is_positive is True for own in problem.inputs
        ]
        self._positive = np.array(positive + [False] * (len(others) + 1))
        ends = [own.symbol - own.low for own in problem.inputs if own.low != 0]
        highs = {own.symbol: own.high for own in problem.inputs if not own.is_whole}
        for symbol, high in highs.items():
            while high is not None:
                ends.append(high - symbol)
                high = highs.get(high)
        self._ranges = [self.ring(end) for end in ends]
        self.factors = cache(self._factors)
        self.sign = cache(self._sign)

    def fraction(self, expression: Expr) -> tuple[Expr, Polynomial]:
        """Its numerator, which may have variables, and its denominator."""
        numerator, denominator = sympy.S(expression).xreplace(self._names).as_numer_denom()
        return numerator, self.ring(denominator)

    def expression(self, polynomial: Polynomial) -> Expr:
        """In the problem's own symbols."""
        return polynomial.as_expr(*self._meanings)

    def sides(self, polynomial: Polynomial) -> tuple[Expr, Expr]:
        """Its positive terms and its negative ones, as the two sides of an inequality."""
        more = self.ring.from_dict({m: c for m, c in polynomial.items() if c > 0})
        return self.expression(more), self.expression(more - polynomial)

    def is_positive(self, polynomial: Polynomial) -> bool:
        """Whether its terms show that it is above 0 throughout the ranges."""
        never_negative = all(c > 0 and self._is_plain(m) for m, c in polynomial.items())
        return never_negative and any(not np.array(m)[~self._positive].any() for m in polynomial)

    def unknowns(self, states: Floats) -> Floats:
        """A row for each unknown, from a row for each input."""
        return self.problem.evaluated(self._meanings, states)

    def _factors(self, polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
        """Outside the ring, whose many unknowns would slow it."""
        number, factors = sympy.factor_list(polynomial.as_expr())
        return number, [(self.ring(factor), power) for factor, power in factors]

    def _sign(self, polynomial: Polynomial) -> int:
        """1 if it is shown never to be negative, -1 if never positive, and else 0."""
        return next((sign for sign in (1, -1) if self.implies([], sign * polynomial)), 0)

    def condition(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        """A plain polynomial that is not negative where the fraction is not."""
        if not numerator:
            return numerator
        number, factors = self.factors(denominator)
        numerator *= 1 if number > 0 else -1
        for factor, power in factors:
            sign = self.sign(factor)
            numerator *= (sign or factor) ** (power % 2)
            while sign and not numerator % factor:
                numerator = sign * numerator.exquo(factor)
        shared = np.where(self._signed, 0, np.min(list(numerator), axis=0))
        _, plain = numerator.quo_term((tuple(shared.tolist()), sympy.QQ.one)).primitive()
        return plain

    def implies(self, premises: Sequence[Polynomial], claim: Polynomial) -> bool:
        """Whether `claim >= 0` is shown to follow, within the ranges, from `premises >= 0`.

        A linear program looks for a certificate: a positive multiple of the claim that is a sum of
        premises, each times a product that is not negative, and of more such products.
        """
        if claim in premises or all(c > 0 and self._is_plain(m) for m, c in claim.items()):
            return True
        premises = [*premises, *self._ranges]
        products = {tuple(m) for p in premises for m in np.array(list(p)) * self._positive}
        multiples = [claim.mul_monom(tuple(map(int, m))) for m in products | {self.ring.zero_monom}]
        wanted = np.array(list({m for multiple in multiples for m in multiple}))
        columns = list(multiples)
        for premise in premises:
            quotients = (wanted[:, None] - np.array(list(premise))).reshape(-1, self.ring.ngens)
            usable = (quotients >= 0).all(axis=1) & ~(quotients[:, self._signed] % 2).any(axis=1)
            columns += [-premise.mul_monom(m) for m in set(map(tuple, quotients[usable].tolist()))]
        return self._has_certificate(columns, len(multiples))

    def _is_plain(self, monomial: tuple[int, ...]) -> bool:
        return not (np.array(monomial)[self._signed] % 2).any()

    def _has_certificate(self, columns: Sequence[Polynomial], multiples: int) -> bool:
        rows = {m: k for k, m in enumerate(dict.fromkeys(m for column in columns for m in column))}
        matrix = np.zeros((len(rows), len(columns)))
        for j, column in enumerate(columns):
            matrix[[rows[m] for m in column], j] = [float(c) for c in column.values()]
        signed = [not self._is_plain(m) for m in rows]
        matrix = np.vstack([matrix, -matrix[signed]])
        weights = np.arange(len(columns)) < multiples
        found = linprog(0.0 * weights, -matrix, np.zeros(len(matrix)), [1.0 * weights], [1.0])
        if not found.success:
            return False
        # The solver's own tolerance would pass a small constant of the user's.
        x = found.x.clip(min=0)
        return bool((matrix @ x >= -ON_BOUNDARY * (np.abs(matrix) @ x)).all())


def _not_rational(expression: Expr) -> Iterable[Expr]:
    """The outermost parts that are not sums, products or whole powers."""
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return [atom for part in expression.args for atom in _not_rational(part)]
    return [] if expression.is_Symbol or expression.is_Rational else [expression]


def holds(condition: Polynomial, unknowns: Floats) -> Flags:
    """Whether it is not negative in each state, but for rounding."""
    total, size = np.zeros((2, unknowns.shape[1]))
    for monomial, coefficient in condition.items():
        powers = (unknowns[k] ** power for k, power in enumerate(monomial) if power)
        term = prod(powers, start=float(coefficient))
        total += term
        size += abs(term)
    return total >= -ON_BOUNDARY * size


def value_at(polynomial: Polynomial, unknowns: Sequence[Fraction]) -> Fraction:
    """Exactly."""
    total = Fraction(0)
    for monomial, coefficient in polynomial.items():
        term = Fraction(int(coefficient.numerator), int(coefficient.denominator))
        total += prod(
            (unknowns[k] ** power for k, power in enumerate(monomial) if power), start=term
        )
    return total
