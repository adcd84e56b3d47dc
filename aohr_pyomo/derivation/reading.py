"""Reading a Pyomo block as algebra. It is built on symbols, so a model may branch on its state."""

import operator
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from math import isclose, isinf
from typing import Any, NamedTuple, Self

import sympy
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import NumericValue

from aohr_pyomo.derivation.problem import Branch, Case, Expr, Input, Limit, Problem
from aohr_pyomo.errors import InputError, NoClosedForm
from aohr_pyomo.formulations.one_period import Piece
from aohr_pyomo.formulations.plugin import ModelRaised
from aohr_pyomo.formulations.stated import YIELDS, Stated
from aohr_pyomo.support.tracing import Path, Symbol, Traced, Untraceable, trace, trace_by_season
from aohr_pyomo.support.user_code import described


def exact(number: float) -> Expr:
    """The fraction that a float was meant to be, such as 1/10 or 2/3."""
    if isinf(number):
        return sympy.oo * number
    simple = Fraction(number).limit_denominator(10**6)
    return sympy.Rational(simple if isclose(simple, number, rel_tol=4e-16) else repr(float(number)))


FUNCTIONS = {name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
FUNCTIONS["log10"] = lambda x: sympy.log(x) / sympy.log(10)
STEPS: dict[str, Any] = FUNCTIONS | {
    "number": exact,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "less": sympy.Lt,
    "equal": sympy.Eq,
}
"""What each step of a traced function means in SymPy."""
NODES: dict[type, Callable[..., Expr]] = {
    nodes.SumExpression: sympy.Add,
    nodes.ProductExpression: sympy.Mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
}


class Given(Symbol, NumericValue):
    """A symbol that Pyomo takes for a mutable Param, and whose `pyo.value` is itself."""

    def __call__(self, exception: bool = True) -> Self:
        return self

    def is_potentially_variable(self) -> bool:
        """Never."""
        return False

    def is_fixed(self) -> bool:
        """Always."""
        return True


class _Range(NamedTuple):
    """A constraint or a variable's bounds, and what it means to be at either end."""

    low: Expr
    body: Expr
    high: Expr
    at_low: str
    at_high: str


class _Read(NamedTuple):
    """A case as the block has it. Each step of the trace is still a placeholder."""

    name: str
    variables: list[Expr]
    ranges: list[_Range]
    cost: Expr
    decisions: dict[str, Expr]
    ties: list[Expr]


def _placeholder(place: int) -> Expr:
    return sympy.Symbol(f"step {place}")


class _Reader:
    """Pyomo's own `sympy_tools` would put numbers in place of the Params."""

    def __init__(self, stated: Stated, piece: Piece) -> None:
        self.stated, self.piece = stated, piece
        self.settled = ComponentMap(piece.given)
        self.variables = ComponentMap()

    def expression(self, node: Any) -> Expr:
        if isinstance(node, Symbol):
            return _placeholder(node.place)
        if not isinstance(node, NumericValue):
            return exact(node)
        if node.is_variable_type():
            return self._variable(node)
        if node.is_named_expression_type():
            return self.expression(node.expr)
        if not node.is_expression_type():
            return self.expression(node.value)
        operands = [self.expression(operand) for operand in node.args]
        known = (meaning for kind, meaning in NODES.items() if isinstance(node, kind))
        meaning: Any = next(known, None) or (STEPS if node.is_fixed() else FUNCTIONS).get(
            node.getname()
        )
        if meaning is None:
            raise InputError(
                f"it has {node.getname()} of a decision, which is not smooth; write that with "
                "variables and constraints"
            )
        return meaning(*operands)

    def _variable(self, variable: Any) -> Expr:
        """Each is a share of the scale, and its symbol is that share as a volume."""
        if variable.fixed or variable in self.settled:
            return self.expression(variable.value if variable.fixed else self.settled[variable])
        if not variable.is_continuous():
            raise InputError(f"{variable.local_name} is an integer; write it as a disjunction")
        symbol = self.variables.setdefault(variable, sympy.Dummy(variable.local_name))
        return symbol / self.expression(self.stated.scale)

    def _range(self, low: Any, body: Any, high: Any, words: tuple[str, str]) -> _Range:
        least = -sympy.oo if low is None else self.expression(low)
        most = sympy.oo if high is None else self.expression(high)
        return _Range(least, self.expression(body), most, *words)

    def case(self) -> _Read:
        stated = self.stated
        decisions = {name: self.expression(part) for name, part in stated.decisions.items()}
        cost = self.expression(self.piece.cost)
        ranges = []
        for row in self.piece.constraints:
            low, body, high = row.to_bounded_expression()
            ranges.append(self._range(low, body, high, stated.words_for(row)))
        for x in list(self.variables):
            ranges.append(self._range(x.lower, x, x.upper, stated.words_for(x)))
        shortages = sum(self.expression(gap) ** 2 for gap in stated.shortages)
        room = sum(self.expression(gap) ** 2 for gap in stated.room)
        named = sympy.Tuple(shortages, room).free_symbols
        others = sum(symbol**2 for symbol in self.variables.values() if symbol not in named)
        # Equations are solved for the first variables, so the decisions come last and stay free.
        variables = list(self.variables.values())[::-1]
        ties = [shortages, room, others]
        return _Read(self.piece.name, variables, ranges, cost, decisions, ties)


def _reduced(read: _Read, steps: dict[Expr, Expr]) -> Iterator[Case]:
    """With the equations solved. There is no case if they cannot be."""
    equations, bounds = [], []
    for low, body, high, at_low, at_high in read.ranges:
        if (high - low).xreplace(steps) == 0:
            equations.append(sympy.together((body - low).xreplace(steps)))
        else:
            both = Limit(body - low, at_low), Limit(high - body, at_high)
            bounds += [limit for limit in both if not limit.slack.has(sympy.oo)]
    try:
        solutions = sympy.linsolve([sympy.numer(each) for each in equations], read.variables)
    except sympy.solvers.solveset.NonlinearError:
        raise InputError("it has an equation that is not linear, and so is not convex") from None
    for solution in solutions:
        point = dict(zip(read.variables, solution, strict=True))

        def final(expression: Expr, point: dict[Expr, Expr] = point) -> Expr:
            return sympy.S(expression).xreplace(steps).xreplace(point)

        limits = [Limit(final(slack), words) for slack, words in bounds]
        yield Case(
            name=read.name,
            free=tuple(variable for variable in read.variables if point[variable] == variable),
            cost=final(read.cost),
            limits=tuple(one for one in limits if one.words != YIELDS or one.slack != 0),
            decisions={name: final(value) for name, value in read.decisions.items()},
            ties=tuple(map(final, read.ties)),
        )


def read_problem(
    name: str, inputs: Sequence[Input], arguments: Sequence[str], state: Callable[..., Stated]
) -> Problem:
    """The problem that `state` builds from a symbol for each input. Raises `NoClosedForm`."""

    def cases(*symbols: Any) -> tuple[Stated, list[_Read]]:
        stated = state(*symbols)
        return stated, [_Reader(stated, piece).case() for piece in stated.pieces]

    try:
        traced, only_monthly = _traced(cases, inputs)
        values = traced.translated([own.symbol for own in inputs], STEPS)
    except Untraceable as obstacle:
        raise NoClosedForm(described(obstacle, with_kind=False)) from None
    steps = {_placeholder(place): value for place, value in enumerate(values)}
    branches = []
    try:
        for path in traced.paths:
            guard = _guard(path, values, inputs)
            if sympy.false in guard:
                continue
            if path.error:
                raise path.error
            reduced = [case for read in path.result[1] for case in _reduced(read, steps)]
            branches.append(Branch(guard, tuple(reduced)))
            tables = path.result[0].tables
    except ModelRaised as error:
        raise NoClosedForm(f"on symbols it raises {described(error.__cause__ or error)}") from error
    except InputError as error:
        raise InputError(f"the model of {name} gives no rule: {error}") from error
    except Exception as error:
        raise NoClosedForm(f"on symbols it raises {described(error)}") from error
    return Problem(name, tuple(inputs), tuple(arguments), tuple(branches), tables, only_monthly)


def _traced(cases: Callable[..., Any], inputs: Sequence[Input]) -> tuple[Traced, bool]:
    """Month by month only for a model that needs the season as a whole number."""
    try:
        return trace(cases, len(inputs), Given), False
    except Untraceable:
        return trace_by_season(cases, len(inputs), 12, Given), True


def _guard(path: Path, values: Sequence[Expr], inputs: Sequence[Input]) -> tuple[Expr, ...]:
    """Less what is settled by the inputs that are always positive."""
    positive = {own.symbol: sympy.Dummy(positive=True) for own in inputs if own.is_positive}
    guard = []
    for relation in outcomes_of(path, values):
        settled = relation.xreplace(positive)
        if settled is not sympy.true:
            guard.append(settled if settled is sympy.false else relation)
    return tuple(guard)


def outcomes_of(path: Path, values: Sequence[Expr]) -> list[Expr]:
    """The relations that hold on a path, given the value of each step."""
    return [values[k] if outcome else ~values[k] for k, outcome in path.outcomes.items()]
