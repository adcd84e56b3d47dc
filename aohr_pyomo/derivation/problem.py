"""A period problem as algebra, with its state and its parameters as symbols."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.arrays import Flags, Floats

Expr = Any
"""A SymPy expression."""
DECADES = (0.5, 1.0, 1.0, 2.0, 3.0)
"""How far a sampled state's volumes may lie from its typical one, in powers of ten."""


class Input(NamedTuple):
    """A number of the state, or a parameter, with its range. A volume has no `high`.

    The ends may be expressions of earlier inputs. `source` is how a rule's function gets it, if it
    is not an argument. It is never 0 if `is_positive`. A start storage is `seldom_above` the
    capacity: only where that has just fallen.
    """

    symbol: Expr
    low: Expr = 0
    high: Expr | None = None
    source: str = ""
    is_positive: bool = False
    is_whole: bool = False
    seldom_above: Expr | None = None


class Limit(NamedTuple):
    """A constraint as `slack >= 0`, and what it means when it binds."""

    slack: Expr
    words: str


class Case(NamedTuple):
    """One disjunct, with its equations used up: everything is in terms of the `free` variables.

    Of several optima, the one is taken that minimises each of `ties` in turn.
    """

    name: str
    free: tuple[Expr, ...]
    cost: Expr
    limits: tuple[Limit, ...]
    decisions: dict[str, Expr]
    ties: tuple[Expr, ...]

    @property
    def has_linear_limits(self) -> bool:
        """Whether every constraint is linear."""
        return all(self.degree(limit.slack) <= 1 for limit in self.limits)

    @property
    def is_quadratic(self) -> bool:
        """Whether it is a linear or a quadratic program."""
        return self.has_linear_limits and self.degree(self.cost) <= 2

    def degree(self, expression: Expr) -> float:
        """In the variables; infinite for what is not a polynomial in them."""
        if not expression.has(*self.free):
            return 0
        if expression.is_Symbol:
            return 1
        degrees = [self.degree(part) for part in expression.args]
        if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
            return degrees[0] * int(expression.exp)
        if expression.is_Add or expression.is_Mul:
            return max(degrees) if expression.is_Add else sum(degrees)
        return np.inf


class Branch(NamedTuple):
    """The cases to choose from in the states that meet a `guard`, such as a starting zone."""

    guard: tuple[Expr, ...]
    cases: tuple[Case, ...]


@lru_cache(1024)
def _numeric(symbols: tuple[Expr, ...], expressions: tuple[Expr, ...]) -> Any:
    return sympy.lambdify(symbols, list(expressions), "numpy", dummify=True, docstring_limit=0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A policy's period problem. Its function takes the `arguments`.

    For one reservoir, the inputs begin with the season, the start storage, the water available,
    the demand and the capacity. For a system, `tables` gives the table and the name under which
    each decision is returned.
    """

    name: str
    inputs: tuple[Input, ...]
    arguments: tuple[str, ...]
    branches: tuple[Branch, ...]
    tables: dict[str, tuple[str, str]] = field(default_factory=dict)
    only_monthly: bool = False
    """Whether it was read for each of twelve seasons, and so says nothing of any others."""

    @cached_property
    def symbols(self) -> list[Expr]:
        """Those of the inputs."""
        return [own.symbol for own in self.inputs]

    @property
    def cases(self) -> list[Case]:
        """Those of every branch."""
        return [case for branch in self.branches for case in branch.cases]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Random states, one a column, whose volumes are from a millionth to a million to one."""
        typical = 10 ** rng.uniform(0, 4, count)
        decades = rng.choice(DECADES, count)
        states = np.zeros((len(self.inputs), count))
        for row, own in zip(states, self.inputs, strict=True):
            (low,) = self.evaluated([own.low], states)
            if own.high is None:
                row[:] = low + typical * 10 ** (decades * rng.uniform(-1, 1, count))
                continue
            (high,) = self.evaluated([own.high], states)
            # A weight matters by its order of size, so some are drawn close to the lower end.
            share = rng.random(count) ** rng.choice([1, 1, 1, 5], count)
            drawn = low + share * (high - low + own.is_whole)
            row[:] = np.floor(drawn) if own.is_whole else drawn
        for row, own in zip(states, self.inputs, strict=True):
            if own.seldom_above is not None:
                row[:] = rng.random(count) * self.evaluated([own.seldom_above], states)
        return states

    def evaluated(
        self, expressions: Iterable[Expr], states: Floats, more: Sequence[Expr] = ()
    ) -> Floats:
        """A row for each expression. `states` has a row for each input, and then for `more`."""
        function = _numeric((*self.symbols, *more), tuple(expressions))
        with np.errstate(all="ignore"):
            rows = [np.broadcast_to(row, states.shape[1:]) for row in function(*states)]
        return np.array(rows, float).reshape(len(rows), *states.shape[1:])

    def meet(self, conditions: Iterable[Expr], states: Floats) -> Flags:
        """Which states meet all of these."""
        return np.logical_and.reduce(self.evaluated(conditions, states))

    def refusal(self, fault: str, state: Floats, cure: str) -> InputError:
        """The error for a model that has this fault in this state."""
        values = zip(self.symbols, state.tolist(), strict=False)
        where = ", ".join(f"{symbol}={value:.6g}" for symbol, value in values)
        return InputError(f"the model of {self.name} {fault} at {where}; {cure}")

    def infeasible(self, state: Floats) -> InputError:
        """The error for a state in which no case has a solution."""
        cure = "let a constraint give way there, with a variable for the shortfall and a cost on it"
        return self.refusal("has no feasible decision", state, cure)

    def not_convex(self, state: Floats) -> InputError:
        """The error for a state in which a case is not convex."""
        cure = (
            "that state is a sampled one, as a rule must hold in any study. Make the cost and the "
            "constraints convex, split them into convex disjuncts, or register a function as well"
        )
        return self.refusal("is not convex", state, cure)

    def check_convex(self, states: Floats, rng: np.random.Generator) -> None:
        """Raise if a cost or a constraint curves the wrong way at a random feasible point."""
        for branch in self.branches:
            own = states[:, self.meet(branch.guard, states)]
            for case in branch.cases:
                if case.free:
                    self._check_case(case, own, rng)

    def _check_case(self, case: Case, states: Floats, rng: np.random.Generator) -> None:
        slacks = [limit.slack for limit in case.limits]
        size, count = len(case.free), states.shape[1]
        volumes = states[[own.high is None for own in self.inputs]]
        near = volumes[rng.integers(len(volumes), size=(size, count)), np.arange(count)]
        points = np.vstack([states, near * rng.random((size, count))])
        if not case.is_quadratic:
            points = points[:, (self.evaluated(slacks, points, case.free) > 0).all(axis=0)]
        for form in [case.cost, *(-slack for slack in slacks if case.degree(slack) > 1)]:
            entries = self.evaluated(sympy.hessian(form, case.free), points, case.free)
            undefined = ~np.isfinite(entries).all(axis=0)
            if undefined.any():
                cure = "keep what is under a root or a logarithm positive, for every decision"
                raise self.refusal("is not defined", points[:, undefined.argmax()], cure)
            curvatures = np.linalg.eigvalsh(entries.T.reshape(-1, size, size))
            concave = curvatures[:, 0] < -1e-9 * np.abs(curvatures).max(axis=1)
            if concave.any():
                raise self.not_convex(points[:, concave.argmax()])
