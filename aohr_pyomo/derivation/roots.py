"""A smooth convex cost in one release, whose optimum is the root of its slope."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from aohr_pyomo.derivation.problem import Case, Expr, Problem
from aohr_pyomo.derivation.writing import Piece, code, module_text
from aohr_pyomo.errors import NoClosedForm
from aohr_pyomo.support.arrays import Floats

RELEASE, ROOT = sympy.symbols("_release root")
SEARCH = '''
def _least(slope, low, high):
    """Where a convex cost is least, by halving. Its slope may be infinite at either end."""
    step = (high - low) / 2
    if step == 0 or slope(high - 1e-8 * step) <= 0:
        return high
    if slope(low + 1e-8 * step) >= 0:
        return low
    release = low + step
    for _ in range(30):
        step /= 2
        release -= math.copysign(step, slope(release))
    return release


def _cheapest(options):
    """Each is a release and its cost function."""
    if len(options) > 1:
        options.sort(key=lambda option: option[1](option[0]))
    return options[0][0]
'''


class Interval(NamedTuple):
    """A case, whose release is from `low` to `high` in the states that meet its conditions."""

    name: str
    low: Expr
    high: Expr
    conditions: list[Expr]
    cost: Expr


class Roots:
    """A problem with an interval for each case of each branch. Raises `NoClosedForm` for others."""

    def __init__(self, problem: Problem, states: Floats) -> None:
        self.problem = problem
        self.intervals = [list(map(self._interval, own.cases)) for own in problem.branches]
        for branch, intervals in zip(problem.branches, self.intervals, strict=True):
            feasible = [problem.meet(interval.conditions, states) for interval in intervals]
            stuck = problem.meet(branch.guard, states) & ~np.any(feasible, axis=0)
            if stuck.any():
                raise problem.infeasible(states[:, stuck.argmax()])

    def _interval(self, case: Case) -> Interval:
        if self.problem.tables or case.free != (case.decisions["release"],):
            raise NoClosedForm("it is not quadratic, and has more to decide than one release")
        if not case.has_linear_limits:
            raise NoClosedForm("it has a constraint that is not linear")
        named = {case.free[0]: RELEASE}
        lows: list[Expr] = []
        highs: list[Expr] = []
        conditions = []
        for limit in case.limits:
            slack = limit.slack.xreplace(named)
            rate = sympy.cancel(slack.diff(RELEASE))
            if rate == 0:
                conditions.append(sympy.factor(slack) >= 0)
                continue
            signs = {own.symbol: sympy.Dummy(positive=own.low >= 0) for own in self.problem.inputs}
            rises = rate.xreplace(signs).is_positive
            if rises is None:
                raise NoClosedForm("a constraint may limit the release from either side")
            (lows if rises else highs).append(sympy.cancel(-slack.subs(RELEASE, 0) / rate))
        low = sympy.Max(*lows)
        high = sympy.Min(*highs)
        conditions = [one for one in [*conditions, low <= high] if one is not sympy.true]
        return Interval(case.name, low, high, conditions, case.cost.xreplace(named))

    def described(self) -> Iterator[Piece]:
        """A piece for each case. Where several hold, the rule takes the cheapest."""
        for branch, intervals in zip(self.problem.branches, self.intervals, strict=True):
            for name, low, high, conditions, cost in intervals:
                slope = cost.diff(RELEASE).subs(RELEASE, ROOT)
                words = (name, f"root is where the slope is 0: {slope}")
                release = sympy.Min(high, sympy.Max(low, ROOT))
                yield Piece((*branch.guard, *conditions), {"release": release}, words[not name :])

    def python(self) -> str:
        """The rule's function."""
        return module_text(self.problem, SEARCH, map(_lines, self.intervals))


def _lines(intervals: list[Interval]) -> Iterator[str]:
    yield "_options = []"
    for _, low, high, conditions, cost in intervals:
        slope = f"lambda {RELEASE}: {code(cost.diff(RELEASE))}"
        yield f"if {' and '.join(map(code, conditions)) or True}:"
        yield f"    _best = _least({slope}, {code(low)}, {code(high)})"
        yield f"    _options.append((_best, lambda {RELEASE}: {code(cost)}))"
    yield "if _options:"
    yield "    return _cheapest(_options)"
