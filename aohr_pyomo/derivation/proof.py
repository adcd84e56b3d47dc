"""Proving a formula optimal with Z3, or finding a state in which it is not.

Each piece is an exact solution of the KKT conditions. So a formula is optimal in every state if
the model is convex in every state, the pieces leave no state out, and the formula equals the
piece that holds. Z3 is asked for a state in which one of those three fails.
"""

import operator
import time
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
import z3

from aohr_pyomo.derivation.pieces import Found, Pieces
from aohr_pyomo.derivation.problem import Expr, Problem
from aohr_pyomo.derivation.reading import STEPS, exact, outcomes_of
from aohr_pyomo.support.tracing import Path, Traced, Untraceable

SECONDS = 20.0
"""For a whole proof."""
SUBSTITUTING = ("simplify", "propagate-values", "solve-eqs", "simplify")
"""These put in the parameters that are given, which often leaves a far quicker, linear question."""
MEANINGS = {
    sympy.Add: z3.Sum,
    sympy.Mul: z3.Product,
    sympy.And: z3.And,
    sympy.Or: z3.Or,
    sympy.Not: z3.Not,
    sympy.Lt: operator.lt,
    sympy.Le: operator.le,
    sympy.Gt: operator.gt,
    sympy.Ge: operator.ge,
    sympy.Eq: operator.eq,
    sympy.Ne: operator.ne,
    sympy.Abs: lambda x: z3.If(x < 0, -x, x),
    sympy.Min: lambda *terms: reduce(lambda x, y: z3.If(x < y, x, y), terms),
    sympy.Max: lambda *terms: reduce(lambda x, y: z3.If(x > y, x, y), terms),
}
"""What each of SymPy's operations is in Z3."""


class Formula(NamedTuple):
    """A function of the problem's inputs. A path's result has a place for each of `decisions`."""

    traced: Traced
    decisions: Sequence[str]


class NotProved(Exception):
    """The message says why. `suspects` are inputs at which the formula may be wrong."""

    def __init__(self, reason: str, suspects: Sequence[list[float]] = ()) -> None:
        super().__init__(reason)
        self.suspects = suspects


def prove(
    pieces: Pieces, formula: Formula | None, values: Sequence[Sequence[float]] = ((),)
) -> None:
    """Raise `NotProved` unless the formula is optimal throughout the inputs' ranges.

    Without a formula, it is the rule that the pieces make that is proved. `values` has a row for
    each season, with that season's parameters if they are given.
    """
    if pieces.problem.only_monthly and len(values) > 12:
        raise NotProved("its model uses the season, and is derived only for months")
    season, *others = pieces.problem.symbols
    seasons_of: dict[tuple[float, ...], list[Expr]] = {}
    for k, row in enumerate(values):
        seasons_of.setdefault(tuple(row), []).append(sympy.Eq(season, k))
    deadline = time.monotonic() + SECONDS
    try:
        for row, seasons in seasons_of.items():
            given = dict(zip(others[::-1], map(exact, row[::-1]), strict=False))
            prover = _Prover(pieces, sympy.Or(*seasons), given, deadline)
            prover.show_convex()
            if formula:
                prover.show_covered()
                prover.show_equal(formula)
            else:
                given |= _stand_ins(pieces.problem)
                _Prover(pieces, sympy.Or(*seasons), given, deadline).show_covered()
    except Untraceable as obstacle:
        raise NotProved(str(obstacle)) from None


def _stand_ins(problem: Problem) -> dict[Expr, Expr]:
    """A plain value for each parameter that is in no constraint.

    A derived rule adds any piece that it lacks, so it needs only that no state is infeasible.
    """
    slacks = [limit.slack for case in problem.cases for limit in case.limits]
    guards = [guard for branch in problem.branches for guard in branch.guard]
    constraining = sympy.Tuple(*slacks, *guards).free_symbols
    ranged = [own for own in problem.inputs if own.high is not None and not own.is_whole]
    return {
        own.symbol: (own.low + own.high) / 2 for own in ranged if own.symbol not in constraining
    }


class _Prover:
    def __init__(
        self, pieces: Pieces, seasons: Expr, given: dict[Expr, Expr], deadline: float
    ) -> None:
        self.pieces, self.problem = pieces, pieces.problem
        self.deadline = deadline
        self.term = cache(self._term)
        self.ranges = [seasons, *map(sympy.Eq, given, given.values())]
        for own in self.problem.inputs:
            self.ranges += [own.symbol > 0] if own.is_positive else []
            self.ranges.append(own.symbol >= own.low)
            high = own.seldom_above if own.high is None else own.high
            self.ranges += [] if high is None or own.is_whole else [own.symbol <= high]

    def _term(self, expression: Expr) -> Any:
        if expression in (sympy.true, sympy.false):
            return z3.BoolVal(bool(expression))
        if expression.is_Symbol:
            return z3.Real(sympy.srepr(expression))
        if expression.is_Rational:
            return z3.RealVal(str(expression))
        if expression.is_Pow and expression.exp.is_Integer:
            product = z3.Product([self.term(expression.base)] * abs(int(expression.exp)))
            return product if expression.exp > 0 else 1 / product
        if expression.func not in MEANINGS:
            raise Untraceable(f"Z3 has no exact arithmetic for {expression!s:.60}")
        return MEANINGS[expression.func](*map(self.term, expression.args))

    def state_where(self, *claims: Expr) -> list[float] | None:
        """Inputs at which all of these hold; None if there are none."""
        solver = z3.Then(*SUBSTITUTING, z3.Cond(z3.Probe("is-qflra"), "smt", "qfnra")).solver()
        solver.set(timeout=max(int(1000 * (self.deadline - time.monotonic())), 1))
        solver.add([self.term(sympy.S(claim)) for claim in (*self.ranges, *claims)])
        answer = solver.check()
        if answer == z3.unknown:
            raise NotProved(f"Z3 found no proof in {SECONDS:.0f} seconds")
        if answer == z3.unsat:
            return None
        values = [solver.model().eval(self.term(x), True) for x in self.problem.symbols]
        return [float(value.as_decimal(40).rstrip("?")) for value in values]

    def holds(self, piece: Found) -> Expr:
        conditions = [self.pieces.polynomials.expression(one) >= 0 for one in piece.conditions]
        divisors = [sympy.Ne(sympy.denom(formula), 0) for formula in piece.formulas.values()]
        return sympy.And(*self.problem.branches[piece.branch].guard, *conditions, *divisors)

    def show_convex(self) -> None:
        for branch in self.problem.branches:
            for case in branch.cases:
                # A quadratic's second difference is its curvature in the direction of the step.
                step = sympy.Matrix(len(case.free), 1, case.free)
                curvature = sympy.hessian(case.cost, case.free) * step if case.free else step
                if self.state_where(*branch.guard, sympy.S(step.dot(curvature)) < 0):
                    raise NotProved("its model is not convex in every state")

    def show_covered(self) -> None:
        """A state that is left out adds its piece."""
        found = self.pieces.found
        while state := self.state_where(*(~self.holds(piece) for piece in found)):
            known = len(found)
            self.pieces.cover(np.array(state)[:, None])
            if len(found) == known:
                raise NotProved("its model has no single optimum in some states", [state])

    def show_equal(self, formula: Formula) -> None:
        values = formula.traced.translated(self.problem.symbols, STEPS)
        for path in formula.traced.paths:
            outcomes = outcomes_of(path, values)
            divisors = [sympy.Eq(values[k], 0) for k in _divisors(formula.traced, path, values)]
            if state := self.state_where(*outcomes, bool(path.error) or sympy.Or(*divisors)):
                raise NotProved("it gives no answer in some state", [state])
            if not path.error:
                places = zip(formula.decisions, path.result, strict=True)
                self._show_path({name: values[k] for name, k in places if k is not None}, outcomes)

    def _show_path(self, decisions: dict[str, Expr], outcomes: list[Expr]) -> None:
        def gaps(piece: Found) -> list[Expr]:
            return [formula - piece.formulas[name] for name, formula in decisions.items()]

        def differs(piece: Found) -> Expr:
            return sympy.Or(*(sympy.Ne(gap, 0, evaluate=False) for gap in gaps(piece)))

        found = self.pieces.found
        # Where two pieces meet, either is optimal, unless they are of different disjuncts.
        is_convex = not any(case.name for case in self.problem.cases)
        for piece in found:
            claims = [*outcomes, self.holds(piece)]
            state = self.state_where(*claims, differs(piece))
            if state and is_convex:
                claims += [~self.holds(other) | differs(other) for other in found]
                state = self.state_where(*claims)
            if state:
                suspects = [*self._plainly_wrong(claims, gaps(piece)), state]
                reason = "it differs from the derived rule, though only by a tie or by very little"
                raise NotProved(reason, suspects)

    def _plainly_wrong(self, claims: list[Expr], gaps: list[Expr]) -> Iterator[list[float]]:
        """A state well inside the claims, where floats and a solver can see the difference."""
        inside = [getattr(claim, "strict", claim) for claim in claims]
        demand = sum(own.symbol for own in self.problem.inputs if "state.demand" in own.source)
        for share in (sympy.Rational(1, 100), sympy.Rational(1, 10**4), sympy.Rational(2, 10**6)):
            wide = sympy.Or(*(sympy.Abs(gap) > share * demand for gap in gaps))
            if state := self.state_where(*inside, wide):
                yield state
                return


def _divisors(traced: Traced, path: Path, values: Sequence[Expr]) -> Iterator[int]:
    """The places of what a path divides by. SymPy may have cancelled them from its result."""
    for operation, operands, _ in (traced.steps[place] for place in path.steps):
        if operation == "divide":
            yield operands[1]
        elif operation == "power" and values[operands[1]].is_negative:
            yield operands[0]
